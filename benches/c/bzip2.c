/* Compresses each file with libbzip2, expands it again and checks the round trip.
   Usage: bzip2 FILE... */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bzlib.h"

#define CAPACITY (2 << 20)

/* Required of the embedder under BZ_NO_STDIO. */
void bz_internal_error(int code) {
    fprintf(stderr, "libbzip2 failed with code %d\n", code);
    exit(1);
}

static unsigned fnv1a(const char *bytes, unsigned size) {
    unsigned hash = 2166136261u;
    while (size--) hash = (hash ^ (unsigned char)*bytes++) * 16777619u;
    return hash;
}

int main(int argc, char **argv) {
    char *plain = malloc(CAPACITY), *packed = malloc(CAPACITY), *restored = malloc(CAPACITY);
    if (!plain || !packed || !restored) return 1;
    for (int i = 1; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        if (!file) {
            perror(argv[i]);
            return 1;
        }
        unsigned size = fread(plain, 1, CAPACITY, file);
        fclose(file);

        unsigned packed_size = CAPACITY, restored_size = CAPACITY;
        if (BZ2_bzBuffToBuffCompress(packed, &packed_size, plain, size, 9, 0, 0) != BZ_OK ||
            BZ2_bzBuffToBuffDecompress(restored, &restored_size, packed, packed_size, 0, 0) != BZ_OK ||
            restored_size != size || memcmp(plain, restored, size) != 0) {
            fprintf(stderr, "%s: the round trip failed\n", argv[i]);
            return 1;
        }
        printf("%s: %u -> %u bytes, hash %08x\n", argv[i], size, packed_size, fnv1a(packed, packed_size));
    }
    return 0;
}
