// Usage: hyperscan block|stream PATTERNS PAYLOADS
// Both files are lists of items, each a 32-bit length and that many bytes. A pattern's first byte
// has its flags: 1 caseless, 2 dot-all, 4 multi-line.
// In stream mode the payloads are the segments of one stream.
// Prints the (payload or stream, pattern) pairs that match, the seconds to compile and the seconds to scan.
#include <hs/hs.h>

#include <cstdint>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <string>
#include <vector>

static std::vector<std::string> items(const char *path) {
    std::vector<std::string> list;
    std::ifstream file(path, std::ios::binary);
    for (uint32_t length; file.read(reinterpret_cast<char *>(&length), sizeof length);) {
        list.emplace_back(length, '\0');
        file.read(list.back().data(), length);
    }
    return list;
}

static double now() { return double(std::clock()) / CLOCKS_PER_SEC; }

int main(int, char **argv) {
    const bool streams = std::string(argv[1]) == "stream";
    const auto patterns = items(argv[2]), payloads = items(argv[3]);
    std::vector<const char *> sources;
    std::vector<unsigned> flags, ids;
    for (const auto &pattern : patterns) {
        ids.push_back(sources.size());
        sources.push_back(pattern.c_str() + 1);
        flags.push_back(HS_FLAG_SINGLEMATCH | (pattern[0] & 1 ? HS_FLAG_CASELESS : 0) |
                        (pattern[0] & 2 ? HS_FLAG_DOTALL : 0) |
                        (pattern[0] & 4 ? HS_FLAG_MULTILINE : 0));
    }

    const double started = now();
    hs_database_t *database = nullptr;
    hs_compile_error_t *error = nullptr;
    if (hs_compile_multi(sources.data(), flags.data(), ids.data(), ids.size(),
                         streams ? HS_MODE_STREAM : HS_MODE_BLOCK, nullptr, &database,
                         &error) != HS_SUCCESS) {
        std::fprintf(stderr, "pattern %d: %s\n", error->expression + 1, error->message);
        return 2;
    }
    hs_scratch_t *scratch = nullptr;
    hs_alloc_scratch(database, &scratch);

    const double compiled = now();
    uint64_t pairs = 0;
    const auto tally = [](unsigned, unsigned long long, unsigned long long, unsigned, void *sum) {
        *static_cast<uint64_t *>(sum) += 1;
        return 0;
    };
    if (streams) {
        hs_stream_t *stream = nullptr;
        hs_open_stream(database, 0, &stream);
        for (const auto &payload : payloads)
            hs_scan_stream(stream, payload.data(), payload.size(), 0, scratch, tally, &pairs);
        hs_close_stream(stream, scratch, tally, &pairs);
    } else {
        for (const auto &payload : payloads)
            hs_scan(database, payload.data(), payload.size(), 0, scratch, tally, &pairs);
    }
    std::printf("%llu %f %f\n", (unsigned long long)pairs, compiled - started, now() - compiled);
}
