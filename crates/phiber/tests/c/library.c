/* The parts of the library that are written in C. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static int by_value(const void *a, const void *b) { return *(const short *)a - *(const short *)b; }

static void numbers(void) {
    const char *texts[] = {" -12x", "0x1F", "0x", "077", "2147483648", "-2147483648", "+", "-1", "99999999999999999999"};
    for (int i = 0; i < 9; i++) {
        char *end;
        errno = 0;
        long value = strtol(texts[i], &end, 0);
        int overflowed = errno == ERANGE;
        printf("%ld/%d/%d/%lu/%lld ", value, i == 2 ? 0 : (int)(end - texts[i]), overflowed,
               strtoul(texts[i], NULL, 10), strtoll(texts[i], NULL, 16));
    }
    printf("\n%d %g %d %d %" PRId64 " %d\n", atoi("42"), atof("1e3"), div(-7, 2).quot, div(-7, 2).rem, imaxabs(-5), abs(-3));
}

static void scanning(void) {
    int a = 0, b = 0, used = 0;
    unsigned char byte;
    long long wide;
    float single;
    double real;
    char word[8], set[8], c;
    int count = sscanf("12 0x1f word,ab-c9 2.5e1", "%d%i %4s,%[a-c-]%c%lf%n", &a, &b, word, set, &c, &real, &used);
    printf("%d: %d %d %s %s %c %g %d\n", count, a, b, word, set, c, real, used);
    count = sscanf("123456 ff -9000000000 -inf 50% x", "%2d%*d%hhx%lld%f%d%% %[^y]", &a, &byte, &wide, &single, &b, set);
    printf("%d: %d %d %lld %g %d %s\n", count, a, byte, wide, single, b, set);
    printf("%d %d %d\n", sscanf("", "%d", &a), sscanf("x", "%d", &a), sscanf("1;2", "%d,%d", &a, &b));
}

static void strings(void) {
    char text[32] = ",a,,bc;d", *copy = strndup("abcdef", 3);
    for (char *token = strtok(text, ",;"); token; token = strtok(NULL, ",;")) printf("[%s]", token);
    printf(" %s %zu %zu %s %d\n", strncat(strcpy(text, copy), "xyz", 2), strspn("aabc", "ab"), strcspn("hello", "ol"),
           strpbrk("hello", "ol"), strcasecmp("Abc", "aBD") < 0);
    int (*const classes[])(int) = {isalnum, isalpha, isblank, iscntrl, isdigit, isgraph, islower, isprint, ispunct, isspace, isupper, isxdigit};
    for (int i = 0; i < 12; i++) {
        int sum = 0;
        for (int c = EOF; c < 256; c++) sum += classes[i](c) ? c + 1 : 0;
        printf("%d ", sum);
    }
    printf("%c%c%c %s %s\n", toupper('a'), tolower('Z'), toupper('{'), localeconv()->decimal_point, strerror(ENOENT));
}

static int sign(int n) { return (n > 0) - (n < 0); }

static void lengths(void) {
    unsigned hash = 0;
    for (int n = 0; n < 100; n++) {
        char a[128] = "", b[256] = "";
        memset(a, 'a', n);
        strcpy(b, a)[n] = '\351';
        int facts[] = {
            strlen(a), sign(strcmp(a, b)), sign(strcmp(b, a)), strcmp(a, a), strncmp(a, b, n),
            sign(strncmp(b, a, n + 1)), memcmp(a, b, n), sign(memcmp(a, b, n + 1)), strchr(a, 0) - a,
            strchr(b, 0351) - b, !strchr(a, 'b'), !memchr(b, -23, n), (char *)memchr(b, -23, n + 1) - b,
        };
        for (int i = 0; i < 13; i++) hash = hash * 31 + facts[i];
        hash += strlen(strcat(b, a));
    }
    printf("%x\n", hash);
}

static void sorting(void) {
    short values[101], key = 77;
    for (int i = 0; i < 101; i++) values[i] = i * 37 % 101;
    qsort(values, 101, sizeof *values, by_value);
    int in_place = 0;
    for (short i = 0; i < 101; i++) in_place += bsearch(&i, values, 101, sizeof i, by_value) == values + i;
    printf("%d %d\n", in_place, !bsearch(&key, values, 77, sizeof key, by_value));
}

static void dates(void) {
    time_t times[] = {0, 951782400, 1609459199, 1609459200, -86401, 2147483647};
    for (int i = 0; i < 6; i++) {
        char text[100];
        strftime(text, sizeof text, "%a %F %T %j %U %W %G-%V %I%p %D", gmtime(&times[i]));
        printf("%s %d\n", text, mktime(gmtime(&times[i])) == times[i]);
    }
    struct tm date = {.tm_year = 123, .tm_mon = 13, .tm_mday = 31, .tm_hour = -1};
    mktime(&date);
    fputs(asctime(&date), stdout);
}

static void options(void) {
    char *words[] = {"x", "-ab", "-cfoo", "-c", "bar", "-z", "--", "-a", NULL};
    for (int letter; (letter = getopt(8, words, ":abc:")) != -1;) printf("%c%s ", letter, letter == 'c' ? optarg : "");
    printf("%d\n", optind);
}

int main(void) { numbers(), scanning(), strings(), lengths(), sorting(), dates(), options(); }
