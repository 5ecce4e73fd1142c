#include <stdio.h>
#include <stdlib.h>

static long escape(double re, double im) {
    double x = 0, y = 0;
    long steps = 0;
    while (steps < 200 && x * x + y * y <= 4) {
        double next = x * x - y * y + re;
        y = 2 * x * y + im;
        x = next;
        steps += 1;
    }
    return steps;
}

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]), total = 0;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) total += escape(3.0 * j / n - 2, 2.0 * i / n - 1);
    printf("%ld\n", total);
}
