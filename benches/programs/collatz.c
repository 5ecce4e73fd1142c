#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]), longest = 0;
    for (long start = 1; start <= n; start++) {
        long value = start, steps = 0;
        for (; value != 1; steps++) value = value % 2 == 0 ? lround(value / 2.0) : 3 * value + 1;
        if (steps > longest) longest = steps;
    }
    printf("%ld\n", longest);
}
