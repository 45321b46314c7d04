/* Statements, scopes and the extensions that jump. */
#include <limits.h>
#include <stdio.h>

static int dense(int n) {
    switch (n) {
    case 1: n += 10;
    case 2: return n;
    default: n = -n;
    case 4: break;
    case 5: { case 7: return 57; }
    }
    return n;
}

static int sparse(unsigned n) {
    switch (n) {
    case 0: return 1;
    case 'a' ... 'z': return 2;
    case 1000: case 1007: case 1015: case 1024: return 3;
    case INT_MAX: return 4;
    case INT_MAX + 1u: return 5;
    case UINT_MAX: return 6;
    }
    return 0;
}

static int wide(long long n) {
    switch (n) { case -1: return 1; case 0xffffffff: return 2; case 1LL << 32: return 3; case 0: return 4; }
    return 0;
}

static void unrolled(char *to, const char *from, int count) {
    int turns = (count + 2) / 3;
    switch (count % 3) {
    case 0: do { *to++ = *from++;
    case 2:      *to++ = *from++;
    case 1:      *to++ = *from++;
            } while (--turns);
    }
}

static int noisy(int n) { putchar('0' + n); return n; }
static inline int is_odd(int n) { if (n < 0) return is_odd(-n); return n % 2 && n != 9; }
static int depth(int n) { return n ? 1 + depth(n - 1) : 0; }
static int (*pick(int wanted))(int) { return wanted ? dense : noisy; }
typedef int T;

int main(void) {
    for (int n = 0; n < 9; n++) printf("%d ", dense(n));
    unsigned probes[] = {0, 1, 'a', 'z', '{', 1000, 1001, 1024, INT_MAX, INT_MAX + 1u, UINT_MAX};
    for (int i = 0; i < 11; i++) printf("%d", sparse(probes[i]));
    printf(" %d%d%d%d%d\n", wide(-1), wide(0xffffffff), wide(1LL << 32), wide(0), wide(5));
    char copy[9] = "";
    unrolled(copy, "abcdefgh", 7);
    puts(copy);

    noisy(0) && noisy(1) || noisy(2) && !noisy(3) ? noisy(4) : (void)noisy(5);
    int i = 0, odd = 0;
    goto inside;
    while (i < 12) {
        if (!is_odd(i++)) continue;
    inside:
        odd++;
    }
    do if (--i == 8) break; else continue; while (1);
    if (0) { never: printf(" reached"); } else goto never;
    printf(" %d %d %d %d\n", odd, i, depth(10000), pick(1)(1));

    int total = 0;
    for (i = 0; i < 9; i++) total = total + ({ if (i == 2) continue; if (i == 5) break; int twice = 2 * i; twice; });
    { T T = 3; struct s { int T; } s = {T}; total += s.T * sizeof(T); }
    T again = noisy(0) ?: 7;
    __typeof__(again) *same = &again;
    printf(" %d %d %s %s\n", total, *same, __func__, _Generic(1.f + 1, float: "float", default: "other"));
}
