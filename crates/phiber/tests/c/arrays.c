/* Pointers, arrays of variable length, and `alloca`. */
#include <alloca.h>
#include <stdio.h>
#include <string.h>

static int first_object[300];

static int trace(int n, int matrix[n][n]) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum += matrix[i][i];
    return sum + sizeof *matrix;
}

static int on_stack(int n) {
    char *blocks[3];
    for (int i = 0; i < 3; i++) memset(blocks[i] = alloca(n), i + 1, n);
    return blocks[0][n - 1] + blocks[1][0] + blocks[2][0];
}

int main(void) {
    int n = 3, matrix[n][n], (*row)[n] = matrix;
    typedef char line[n++];
    for (int i = 0; i < 9; i++) matrix[i / 3][i % 3] = i;
    row++;
    printf("%d %d %zu %zu %zu", trace(3, matrix), row[1][2], sizeof matrix, sizeof(line), sizeof(short[n]));
    printf(" %d %d\n", (int)(matrix + 3 - row), on_stack(100));

    /* Together these are far larger than the stack. */
    int turns = 0, sum = 0;
again:;
    char outer[10000 + turns];
    outer[turns] = 1;
    for (int size = 1; size < 3; size++) {
        char inner[size * 5000];
        memset(inner, 0, 64), inner[sizeof inner - 1] = 2;
        sum += inner[sizeof inner - 1] + outer[turns];
    }
    if (++turns < 3000) goto again;
    printf("%d %d\n", sum, matrix[2][2]);

    /* An index may be far below zero as long as the element exists. */
    for (int i = -290; i < 0; i += 100) first_object[i + 299] = (first_object + 299)[i + 1] = i;
    struct { char c; long long wide[3]; } all[2] = {{0, {1, 2, 3}}, {0, {4, 5, 6}}}, *end = all + 2;
    printf("%d %d %lld %d\n", first_object[9], first_object[210], end[-1].wide[n - 2], (int)(all - end));
}
