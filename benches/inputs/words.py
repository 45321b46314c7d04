"""A script that is over almost as soon as it starts: counts the words of its own source."""

from collections import Counter

with open(__file__, encoding="utf-8") as source:
    words = Counter(word.lower() for word in source.read().split() if word.isalpha())
for word, count in words.most_common(5):
    print(f"{count:3} {word}")
print(2**200)
