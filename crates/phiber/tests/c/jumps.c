/* Leaving functions: `longjmp`, signals and `atexit`. */
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

static jmp_buf *handler;

static void descend(int depth, int code) {
    if (depth == 0) longjmp(*handler, code);
    descend(depth - 1, code);
    puts("not reached");
}

static int attempt(int code) {
    jmp_buf here, *outer = handler;
    volatile int steps = 0;
    int unchanged = 100 * code;
    handler = &here;
    switch (setjmp(here)) {
    case 0: steps++, descend(5, code);
    case 1: steps += 10; break;
    default: steps += attempt(code - 1);
    }
    handler = outer;
    return steps + unchanged;
}

static void caught(int number) { printf("signal %d\n", number); }
static void first(void) { puts("registered first"); }
static void second(void) { puts("registered second"); }

int main(void) {
    atexit(first), atexit(second);
    printf("%d %d\n", attempt(0), attempt(3));
    signal(SIGINT, caught);
    raise(SIGINT);
    return 0;
}
