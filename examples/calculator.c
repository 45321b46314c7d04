/* Evaluates each line of its input, by recursive descent. A mistake jumps back to the main loop.

       echo '2 * (3 + sqrt(16)) ^ 2' | phiber run examples/calculator.c */
#include <ctype.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name;
    double (*apply)(double);
} functions[] = {{"sqrt", sqrt}, {"sin", sin}, {"cos", cos}, {"exp", exp}, {"log", log}};

static char *next;
static jmp_buf on_mistake;

static void expected(const char *what) {
    printf("expected %s at \"%s\"\n", what, next);
    longjmp(on_mistake, 1);
}

static int accept(const char *text) {
    while (isspace((unsigned char)*next)) next++;
    if (strncmp(next, text, strlen(text)) != 0) return 0;
    next += strlen(text);
    return 1;
}

static double sum(void);

static double operand(void) {
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
        if (accept(functions[i].name)) return functions[i].apply(operand());
    }
    if (accept("(")) {
        double inside = sum();
        if (!accept(")")) expected("`)`");
        return inside;
    }
    if (!isdigit((unsigned char)*next)) expected("a number");
    return strtod(next, &next);
}

static double power(void) {
    if (accept("-")) return -power();
    double base = operand();
    return accept("^") ? pow(base, power()) : base;
}

static double product(void) {
    for (double value = power();;) {
        if (accept("*")) value *= power();
        else if (accept("/")) value /= power();
        else return value;
    }
}

static double sum(void) {
    for (double value = product();;) {
        if (accept("+")) value += product();
        else if (accept("-")) value -= product();
        else return value;
    }
}

int main(void) {
    static char line[1000];
    setjmp(on_mistake);
    while ((next = fgets(line, sizeof line, stdin))) {
        line[strcspn(line, "\n")] = '\0';
        double value = sum();
        if (*next) expected("an operator");
        printf("%.15g\n", value);
    }
}
