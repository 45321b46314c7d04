/* Structs, unions and bit-fields: their layout, and passing them by value. */
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

typedef struct { double x, y; } point;
typedef struct { char tag; int numbers[40]; } large;
struct flags { unsigned a : 3; int b : 5; _Bool c : 1; unsigned : 0; long long d : 40; char e; unsigned f : 32; };
struct __attribute__((packed)) tight { char a; int b; unsigned c : 30, d : 30; };
#pragma pack(push, 2)
struct paired { char a; double b; };
#pragma pack(pop)
struct nested { int kind; union { struct { short low, high; }; uint32_t both; float real; }; char rest[]; };
enum color { RED, GREEN = 5, BLUE };

_Static_assert(sizeof(point) == 16 && offsetof(struct nested, high) == 6, "layout");

static point add(point a, point b) { a.x += b.x, a.y += b.y; return a; }
static point flip(point p) { return (point){p.y, p.x}; }
static void double_in_place(int *n) { *n *= 2; }

static large shifted(large copy, int by) {
    copy.numbers[39] += by;
    return by ? shifted(copy, by - 1) : copy;
}

static double sum(int count, ...) {
    va_list list, again;
    va_start(list, count);
    va_copy(again, list);
    double total = va_arg(again, point).x;
    while (count--) total += va_arg(list, point).y;
    total += va_arg(list, long long);
    total += va_arg(list, double);
    va_end(list);
    return total;
}

int main(void) {
    printf("%zu %zu %zu %zu %zu\n", sizeof(struct flags), sizeof(struct tight), sizeof(struct paired),
           sizeof(struct nested), _Alignof(point));
    point p = {1, 2}, q = p, *r = &q;
    for (int i = 0; i < 3; i++) p = add(flip(p), q);
    *r = p.x < 0 ? q : flip(p);
    printf("%g %g %g %g\n", p.x, p.y, add(p, q).y, (p.x > 0 ? p : q).x);
    p = (point){p.y, p.x};
    large big = {'x', {[39] = 1}}, bigger = shifted(big, 3);
    printf("%g %d %d %c %.1f\n", p.x, big.numbers[39], bigger.numbers[39], bigger.tag, sum(2, p, q, 1LL << 40, .5f));

    struct flags f = {7, -16, 2, -2, 'e', -1};
    f.a++, f.b--, f.d *= 1LL << 37;
    printf("%d %d %d %lld %c %u\n", f.a, f.b, f.c, (long long)f.d, f.e, f.f);
    printf("%d %d %d %d", f.a - 1 < 0, (unsigned)f.a - 1 < 0, f.f - 1 < 0, (f.b = 17));
    printf(" %d\n", (f.a += 9) - 2 < 0);
    static struct tight t = {1, -1, 5, 1 << 29};
    t.c -= 6;
    for (size_t i = 0; i < sizeof t; i++) printf("%02x", ((unsigned char *)&t)[i]);

    struct nested n = {.high = 0x3f80};
    printf("\n%x %g %d %d\n", n.both, n.real, BLUE, (enum color)-1 > 0);
    struct { int a, b; } pair = {3, 4};
    for (int i = 0; i < 2; i++) double_in_place(&pair.b);
    _Alignas(64) char aligned[3] = "ab";
    static _Alignas(32) char kept;
    printf("%d %d %s %d\n", pair.b, (int)((uintptr_t)aligned % 64), aligned, (int)((uintptr_t)&kept % 32));
}
