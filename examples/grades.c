/* Sorts marks into bands of ten, and reports their mean. It has a bug, which docs/tools.md finds. */
#include <stdio.h>

struct summary {
    int bands[10];
    int count;
    int total;
};

static struct summary summary;

static void record(int mark) {
    summary.bands[mark / 10]++;
    summary.count++;
    summary.total += mark;
}

int main(void) {
    int marks[] = {72, 85, 64, 100, 79, 80};
    for (int i = 0; i < 6; i++)
        record(marks[i]);
    int mean = summary.total / summary.count;
    printf("mean %d\n", mean);
    return 0;
}
