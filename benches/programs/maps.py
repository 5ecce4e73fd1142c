import sys


def main(n: int) -> None:
    counts: dict[int, int] = {}
    for i in range(n):
        key = i * 7919 % 100003 * 3
        counts[key] = counts.get(key, 0) + 1
    total = 0
    for key, seen in counts.items():
        total += key * seen
    for i in range(n):
        point = {"x": i, "y": 2}
        total += point["x"] * point["y"]
    print(total)


main(int(sys.argv[1]))
