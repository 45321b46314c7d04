/* Every integer operator and conversion, folded by the compiler and computed by the machine. */
#include <limits.h>
#include <stdint.h>
#include <stdio.h>

static unsigned long long hash;
static void mix(unsigned long long value, int size) { hash = (hash ^ value) * 1099511628211u + size; }

#define CHECK(e) mix(e, sizeof(e))
#define OPERATORS(a, b) \
    CHECK(a + b), CHECK(a - b), CHECK(a * b), CHECK(a / b), CHECK(a % b), CHECK(a & b), CHECK(a | b), \
    CHECK(a ^ b), CHECK(a >> (b & 15)), CHECK(a << (b & 7)), CHECK(a < b), CHECK(a > b), CHECK(a <= b), \
    CHECK(a >= b), CHECK(a == b), CHECK(a != b), CHECK(-a), CHECK(~a), CHECK(!a), CHECK(a ? b : a), \
    CHECK(a / 8), CHECK(a % 8), CHECK(a * 16), CHECK(a && b), CHECK(a || b)
#define PAIR(A, B) { \
    A a = (A)-0x123456789abcdeLL; B b = (B)0x7654321fedcba9LL; unsigned long long start = hash, folded; \
    OPERATORS(((A)-0x123456789abcdeLL), ((B)0x7654321fedcba9LL)); \
    folded = hash, hash = start; \
    OPERATORS(a, b); \
    if (hash != folded) printf("folding differs for %s and %s\n", #A, #B); \
    CHECK(a += b), CHECK(a *= b), CHECK(a /= b), CHECK(a++), CHECK(--a), CHECK(a = b), CHECK(a >>= 1); }
#define ROW(A) PAIR(A, _Bool) PAIR(A, char) PAIR(A, uint16_t) PAIR(A, int) PAIR(A, unsigned) \
    PAIR(A, int64_t) PAIR(A, uint64_t) printf("%s %llx\n", #A, hash);

static uint32_t rotate(uint32_t x, int n) { return x << n | x >> (32 - n); }
static uint64_t rotate_right(uint64_t x, int n) { return x >> n | x << (64 - n); }

static int total;
static int bump(void) { total += 10; return 1; }

int main(void) {
    ROW(_Bool) ROW(signed char) ROW(unsigned char) ROW(short) ROW(long) ROW(unsigned) ROW(long long)
    ROW(unsigned long long)
    printf("%zu %zu %zu %zu\n", sizeof 2147483647, sizeof 2147483648, sizeof 0xffffffff, sizeof 1ul);
    printf("%d %d %d %d\n", -1 < 0xffffffff, -1 < 4294967295, -1L < 1u, 010 + 0x10 + 0b10);
    printf("%d %d %d %d %d\n", '\377', L'\377', 'ab', '\n' + '\x41' + '\0', (int)sizeof 'a');
    printf("%d %lld %llu\n", INT_MIN, LLONG_MIN, ULLONG_MAX);
    printf("%x %llx\n", rotate(0x80000001, 4), rotate_right(0x8000000000000001, 4));
    printf("%d %d %d\n", __builtin_clz(1), __builtin_ctzll(1ULL << 40), __builtin_popcount(255));

    int table[256], word = -0x12345678;
    for (int i = 0; i < 256; i++) table[i] = i;
    printf("%d %x %x\n", table[word >> 28 & 255], ((unsigned)word >> 28 & 255) << 3, (word >> 4 & -2) * 16);

    unsigned char bytes[2] = {250, 0}, *p = bytes;
    for (int i = 0; i < 2; i++) bytes[i] = bytes[i] + 10;
    *p++ += 255;
    total += bump();
    printf("%d %d %d %d\n", bytes[0], bytes[1], (int)(p - bytes), total);
}
