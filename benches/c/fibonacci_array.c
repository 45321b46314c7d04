/* The baseline for ../issa/fibonacci_array.ssa. Usage: fibonacci_array N ROUNDS */

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int n = atoi(argv[1]), rounds = atoi(argv[2]);
    unsigned total = 0;
    for (int round = 0; round < rounds; round++) {
        unsigned *terms = malloc((n + 1) * sizeof *terms);
        if (!terms) return 1;
        terms[0] = round;
        terms[1] = 1;
        for (int last = 1; last < n; last++) terms[last + 1] = terms[last - 1] + terms[last];
        total += terms[n];
        free(terms);
    }
    printf("==> %d\n", (int)total);
    return 0;
}
