/* Loops that a compiler can vectorise, of the kinds found in image and signal processing: floats,
   bytes and 16-bit integers. Built twice, with and without SIMD. Usage: vector ROUNDS */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define SIDE 64
#define CELLS (SIDE * SIDE)

static float heat[2][CELLS], weights[CELLS], product[CELLS];
static uint8_t picture[CELLS], overlay[CELLS];
static int16_t signal_a[CELLS], signal_b[CELLS];

static void diffuse(float *restrict next, const float *restrict now) {
    for (int i = SIDE; i < CELLS - SIDE; i++)
        next[i] = 0.2f * (now[i] + now[i - 1] + now[i + 1] + now[i - SIDE] + now[i + SIDE]);
}

/* One row of a matrix product. */
static void multiply(float *restrict out, const float *restrict row, const float *restrict by) {
    for (int k = 0; k < SIDE; k++)
        for (int j = 0; j < SIDE; j++) out[j] += row[k] * by[k * SIDE + j];
}

static void blend(uint8_t *restrict under, const uint8_t *restrict over, uint8_t opacity) {
    for (int i = 0; i < CELLS; i++)
        under[i] = (uint16_t)(under[i] * (255 - opacity) + (over[i] ^ opacity) * opacity) >> 8;
}

static uint32_t correlate(const int16_t *a, const int16_t *b, int length) {
    uint32_t sum = 0;
    for (int i = 0; i < length; i++) sum += a[i] * b[i];
    return sum;
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    uint32_t state = 7, check = 0;
    for (int i = 0; i < CELLS; i++) {
        state = state * 1664525u + 1013904223u;
        heat[0][i] = heat[1][i] = 1 + (state >> 24);
        weights[i] = (state >> 20 & 15) / 4096.0f;
        picture[i] = state >> 16;
        overlay[i] = state >> 12;
        signal_a[i] = (int)(state >> 18) - 8192;
        signal_b[i] = (int)(state >> 9 & 1023) - 512;
    }
    int rounds = atoi(argv[1]);
    for (int round = 0; round < rounds; round++) {
        int row = round % SIDE * SIDE;
        diffuse(heat[~round & 1], heat[round & 1]);
        multiply(product + row, heat[0] + row, weights);
        blend(picture, overlay, round * 37);
        check = check * 31 + correlate(signal_a + round % SIDE, signal_b, CELLS - SIDE);
        check += picture[round % CELLS];
    }
    double total = 0;
    for (int i = 0; i < CELLS; i++) total += product[i];
    printf("%08x %.3f\n", (unsigned)check, total);
    return 0;
}
