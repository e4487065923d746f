// RE2's side of the submatch benchmark: re2 REGEX < LINES
// Prints the sum of the groups' offsets, and the CPU seconds of the fastest of five passes.

#include <re2/re2.h>

#include <algorithm>
#include <ctime>
#include <iostream>
#include <string>
#include <vector>

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const RE2 regex(argv[1], RE2::Latin1);
  if (!regex.ok()) return 2;
  std::vector<std::string> lines;
  for (std::string line; std::getline(std::cin, line);) lines.push_back(line);

  std::vector<re2::StringPiece> groups(regex.NumberOfCapturingGroups() + 1);
  size_t sum = 0;
  double best = 1e9;
  for (int pass = 0; pass < 5; pass++) {
    const std::clock_t start = std::clock();
    sum = 0;
    for (const std::string& line : lines) {
      if (!regex.Match(line, 0, line.size(), RE2::UNANCHORED, groups.data(), groups.size())) continue;
      for (const re2::StringPiece& group : groups) {
        if (group.data()) sum += 2 * (group.data() - line.data()) + group.size();
      }
    }
    best = std::min(best, double(std::clock() - start) / CLOCKS_PER_SEC);
  }
  std::cout << sum << ' ' << best << '\n';
}
