/* C as it was written before prototypes. */
#include <stdio.h>

char *malloc(), *strcpy();
extern int printf();
count;
static limit = 3;
struct node { char *word; struct node *next; };

/* Names that mean something to the assembler or to the library. */
int DUP, IF = 2, index;
SWAP(a, b) int *a, *b; { register t = *a; *a = *b; *b = t; }
getline(s, n) char s[]; { s[0] = n; s[1] = '\0'; return 1; }
strlen(s) char *s; { return 42; }

double scale(x, c, n) float x; char c; { return x * c + n; }

main(argc, argv)
char **argv;
{
    struct node *n = (struct node *)malloc(sizeof *n);
    char line[2];
    auto i;

    n->word = strcpy(malloc(6), "hello");
    for (i = 0; i < limit; ++i) tally(i);
    SWAP(&DUP, &IF);
    getline(line, 'x');
    printf("%s %d %d %d %s %d\n", n->word, count, DUP, IF, line, strlen(line));
    printf("%g %d\n", scale(1.5, 258, 1), argc);
}

tally(n) { count += n; if (n) return; }
