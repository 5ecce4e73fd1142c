/* Prints what the decks in benches/decks print.  usage: decks ring|bars PASSES */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void ring(int passes) {
    const double radius = 2.5;
    putchar('\n');
    for (int i = 0; i < passes; i++) {
        double angle = 2 * M_PI * i / passes;
        printf("node %d %.10g %.10g\n", i + 1, radius * cos(angle), radius * sin(angle));
    }
}

static void bars(int passes) {
    for (int i = 1, count = 0; i <= passes; i++) {
        printf("element %d %s %d %d\n", ++count, i % 10 == 0 ? "beam" : "bar", i, i + 1);
    }
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    (strcmp(argv[1], "ring") == 0 ? ring : bars)(atoi(argv[2]));
    return 0;
}
