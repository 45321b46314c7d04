/* Loops and memory with no calls: the sieve of Eratosthenes, over and over. The limit falls by one
   each round, so that no round can stand in for another. Usage: sieve LIMIT ROUNDS */

#include <stdio.h>
#include <stdlib.h>

static unsigned count_primes(unsigned char *is_prime, unsigned limit) {
    unsigned count = 0;
    for (unsigned n = 2; n < limit; n++) is_prime[n] = 1;
    for (unsigned n = 2; n < limit; n++) {
        if (!is_prime[n]) continue;
        count++;
        for (unsigned multiple = n + n; multiple < limit; multiple += n) is_prime[multiple] = 0;
    }
    return count;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    unsigned limit = atoi(argv[1]), rounds = atoi(argv[2]), total = 0;
    unsigned char *is_prime = malloc(limit);
    if (!is_prime || rounds > limit) return 1;
    for (unsigned round = 0; round < rounds; round++) total += count_primes(is_prime, limit - round);
    printf("%u\n", total);
    return 0;
}
