#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]), count = 0, *prime = malloc(8 * (n + 1));
    for (long i = 2; i <= n; i++) prime[i] = 1;
    for (long i = 2; i <= n; i++)
        if (prime[i])
            for (long multiple = i * i; multiple <= n; multiple += i) prime[multiple] = 0;
    for (long i = 2; i <= n; i++) count += prime[i];
    printf("%ld\n", count);
}
