/* Calls and little else: counts the calls that the doubly recursive Fibonacci function makes.
   The workload is Piumarta and Riccardi's, from "Optimizing direct threaded code by selective
   inlining". Usage: nfibs N */

#include <stdio.h>
#include <stdlib.h>

static int calls_for(int n) {
    if (n <= 1) return 1;
    return 1 + calls_for(n - 1) + calls_for(n - 2);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    printf("%d\n", calls_for(atoi(argv[1])));
    return 0;
}
