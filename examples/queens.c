/* Counts the ways to place N queens, in C as it was written when the Maple Machine was new.

       phiber run examples/queens.c 10
       phiber cc -S examples/queens.c -o - */

int board;

/* Each argument has a bit for every square of this row that an earlier queen attacks. */
place(columns, left, right)
{
    register open, queen, ways;

    if (columns == board)
        return 1;
    ways = 0;
    for (open = board & ~(columns | left | right); open; open -= queen) {
        queen = open & -open;
        ways += place(columns | queen, (left | queen) << 1, (right | queen) >> 1);
    }
    return ways;
}

main(argc, argv)
char **argv;
{
    int n = argc > 1 ? atoi(argv[1]) : 8;

    board = (1 << n) - 1;
    printf("%d queens: %d ways\n", n, place(0, 0, 0));
}
