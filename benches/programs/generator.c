#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]), state = 1, hits = 0;
    for (long i = 0; i < n; i++) {
        state = (state * 1103515245 + 12345) % 2147483648;
        if (state % 3 == 0 || state % 10 == 7) hits += 1;
    }
    printf("%ld\n", hits);
}
