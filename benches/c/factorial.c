/* The baseline for ../issa/factorial.ssa. The sizes are arguments, so that the compiler cannot
   fold the loops away. Usage: factorial N ROUNDS */

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int n = atoi(argv[1]), rounds = atoi(argv[2]);
    unsigned total = 0;
    for (int round = 0; round < rounds; round++) {
        unsigned product = round;
        for (int factor = n; factor > 0; factor--) product *= factor;
        total += product;
    }
    printf("==> %d\n", (int)total);
    return 0;
}
