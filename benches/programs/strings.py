import sys


def main(n: int) -> None:
    seen = {}
    text = ""
    for i in range(n):
        word = f"w{i % 5000}"
        if word.endswith("7"):
            text += word[1:] + ","
        seen[word] = len(word)
    total = 0
    for piece in text.split(","):
        if piece != "":
            total += int(piece)
    print(total + len(seen))


main(int(sys.argv[1]))
