/* Floating point: constants, conversions, comparisons and the mathematics library. */
#include <float.h>
#include <math.h>
#include <stdio.h>

static float half(float x) { return x / 2; }
static double table[] = {1 / 3., 0x1.8p1, 1e-320, -0.0, 1e308 * 10, 16777217.f};

int main(void) {
    for (int i = 0; i < 6; i++) printf("%.17g ", table[i]);
    printf("\n%a %a %g %g\n", FLT_EPSILON, DBL_MAX, DBL_MIN, (double)(1.5L * 3));

    double nan = NAN, big = 4294967295.5, negative = -2.75;
    printf("%d%d%d%d%d", nan < 1, nan >= 1, nan == nan, nan != nan, !(nan < 1));
    if (!(nan > 0) && !(nan <= 0) && nan) puts(" unordered");
    printf("%u %d %lld %d %d\n", (unsigned)big, (int)negative, (long long)(big * big / -8), (char)-negative,
           (_Bool)(negative / 100));
    unsigned long long most = -1;
    float f = 0.1f;
    printf("%.0f %.0f %.0f %.10f %.10f\n", (double)most, (float)(unsigned)most, (double)(int)most, f * f, f * .1);
    int n = 7;
    n *= 1.5, f++, f /= 3;
    printf("%d %.8f %g %d\n", n, f, half(n), (int)sizeof(f + n));

    printf("%g %g %g %g %g %g\n", sqrt(big), floor(negative), ceil(negative), trunc(negative), rint(2.5), round(2.5));
    printf("%.12f %.12f %.12f %.12f\n", sin(1), exp(1), pow(2, .5), atan2(1, negative));
    printf("%g %g %g %g %ld\n", fmod(7, negative), fmin(nan, 1), fmax(2, 1), copysign(1, -0.0), lround(-.5));
    double (*through)(double) = sqrt, whole;
    double fraction = modf(negative, &whole), mantissa = frexp(48, &n);
    printf("%g %g %g %g %d %g %d\n", through(16), fraction, whole, mantissa, n, ldexp(1, 10), ilogb(1000));
    printf("%g %g %a\n", sqrtf(2), powf(2, 3), nextafterf(1, 2));
    printf("%d %d %d %d %d\n", !!isnan(nan), !!isinf(table[4]), !!isfinite(big), !!signbit(table[3]),
           fpclassify(table[2]) == FP_SUBNORMAL);
}
