/* The baseline for ../issa/fibonacci.ssa. Usage: fibonacci N ROUNDS */

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int n = atoi(argv[1]), rounds = atoi(argv[2]);
    unsigned total = 0;
    for (int round = 0; round < rounds; round++) {
        unsigned before = round, term = 1;
        for (int index = 1; index < n; index++) {
            unsigned next = before + term;
            before = term;
            term = next;
        }
        total += term;
    }
    printf("==> %d\n", (int)total);
    return 0;
}
