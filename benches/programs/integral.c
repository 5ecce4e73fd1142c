#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]);
    double area = 0;
    for (long i = 0; i < n; i++) {
        double x = (i + 0.5) * 10 / n;
        area += exp(-x / 3) * sin(x) + sqrt(x);
    }
    printf("%ld\n", lround(area * 1e7 / n));
}
