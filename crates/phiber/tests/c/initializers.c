/* Initialisers of static and automatic objects, and compound literals. */
#include <stddef.h>
#include <stdio.h>

struct item { const char *name; short sizes[3]; struct { int x, y; } at; };

#define OBJECTS(storage) \
    storage int grid[][3] = {{1}, 2, 3, 4, [3][1] = 5, 6, 7}; \
    storage struct item items[] = {"a", 1, 2, 3, 4, 5, {"b", .at.y = 6}, [0].sizes = {9}, [2].sizes[2] = 7, 8}; \
    storage char exact[3] = "abc", roomy[6] = {"ab"}, rows[][3] = {"a", "bc"}; \
    storage union { char c; int i; } first = {'u'}, second = {.i = 300}; \
    storage int many[20] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18}; \
    storage int ranged[6] = {[1 ... 4] = 3, [2] = 0}, braced = {11}; \
    storage wchar_t wide[] = L"é" "x"; \
    printf("%zu: ", sizeof grid / sizeof *grid); \
    for (int i = 0; i < 15; i++) printf("%d", grid[i / 3][i % 3]); \
    for (struct item *i = items; i < items + 3; i++) { \
        printf(" %s%d%d%d%d%d", i->name ? i->name : "-", i->sizes[0], i->sizes[1], i->sizes[2], i->at.x, i->at.y); \
    } \
    printf(" %.3s %s%d %s %c%d %d %d", exact, roomy, roomy[5], rows[1], first.c, second.i, many[17], many[19]); \
    printf(" %d%d%d%d %d %x %zu\n", ranged[0], ranged[2], ranged[4], ranged[5], braced, wide[0], sizeof wide); \
    many[19] = grid[0][1] = 1;

static void statics(void) { OBJECTS(static) }
static void automatics(void) { OBJECTS(auto) }

int numbers[5] = {10, 20, 30}, *middle = &numbers[1] + 1, tentative, tentative;
static const int count = 2;
int derived = count * 3 + (sizeof numbers > 4 ? 1 : 1 / 0), *literal = (int[]){4, 5};
char *tail = "hello" + 3;
size_t offset = (size_t)&((struct item *)0)->at.y;
struct ring { struct ring *next; int value; } ring[2] = {{ring + 1, 1}, {ring, 2}};
struct { int length; int data[]; } flexible = {2, {7, 8}};
void (*const steps[])(void) = {statics, &automatics, automatics};
int sparse[100000] = {[99999] = 1};

int main(void) {
    for (int i = 0; i < 3; i++) (*steps[i])();
    printf("%d %d %d %s %zu %d %d\n", middle[-1], derived, literal[1], tail, offset, ring->next->next->value, tentative);
    printf("%d %d %d\n", flexible.data[1], sparse[99999], 1[numbers]);
    for (int i = 0; i < 2; i++) {
        int *fresh = (int[3]){i};
        struct item copy = (struct item){.at = {i, ++fresh[2]}}, pair[] = {copy, [0].at.x = 9};
        printf("%d %d %d\n", fresh[0], pair[0].at.x, pair[0].at.y);
    }
}
