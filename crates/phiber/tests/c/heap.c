/* Random allocations keep their contents and their alignment, and freed memory is used again. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SLOTS = 64 };
static struct { unsigned char *bytes; size_t size; } slots[SLOTS];

static unsigned next(void) {
    static unsigned state = 1;
    return (state = state * 1664525 + 1013904223) >> 8;
}

static int holds(const unsigned char *bytes, size_t size, int value) {
    return size == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0);
}

int main(void) {
    int faults = 0;
    uintptr_t lowest = -1, highest = 0;
    for (int turn = 0; turn < 6000; turn++) {
        int i = next() % SLOTS, way = next() % 4;
        size_t old = slots[i].size, size = 1 + next() % (1 << next() % 17), alignment = way == 3 ? 128 : 8;
        unsigned char *bytes = slots[i].bytes;
        faults += !holds(bytes, old, i);
        if (way == 0) {
            bytes = realloc(bytes, size);
            faults += !holds(bytes, old < size ? old : size, i);
        } else {
            free(bytes);
            bytes = way == 1 ? malloc(size) : way == 2 ? calloc(size, 1) : aligned_alloc(128, (size + 127) & -128);
            faults += way == 2 && !holds(bytes, size, 0);
        }
        faults += (uintptr_t)bytes % alignment != 0;
        slots[i].bytes = memset(bytes, i, size), slots[i].size = size;
        if ((uintptr_t)bytes < lowest) lowest = (uintptr_t)bytes;
        if ((uintptr_t)bytes > highest) highest = (uintptr_t)bytes;
    }
    printf("%d faults, %s\n", faults, highest - lowest < 1 << 20 ? "compact" : "scattered");
    void *volatile refused = malloc(-16), *volatile overflowed = calloc(1 << 16, 1 << 16);
    printf("%d %d\n", !refused, !overflowed);
}
