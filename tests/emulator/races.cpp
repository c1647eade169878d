// Finds data races without depending on the order that threads run in.
//
// The kernels are compiled with -fsanitize=thread, which calls a hook before every memory access.
// This file, compiled without it, supplies the hooks in place of ThreadSanitizer's runtime. Two
// accesses to one word race if one writes, they come from different threads of one launch, and no
// __syncthreads or __syncwarp that both took part in lies between them. Shuffles order nothing.
#include <cstdint>
#include <cstdio>
#include <unordered_map>

namespace {

constexpr int NOBODY = -1, SEVERAL = -2;

struct Access {
    int block = NOBODY, epoch, warp, warp_epoch, thread;
};

struct Word {
    Access write, read;  // the last write, and a summary of the reads that no barrier has passed
    bool read_by_another_block = false;
};

std::unordered_map<uintptr_t, Word> words;
uintptr_t shared_start, shared_end, stacks_start, stacks_end;
int block, epoch, thread = NOBODY, warp_epochs[1024];
char finding[200];

// Whether an earlier access is ordered before one by the running thread.
bool ordered(const Access& earlier, const Access& now) {
    if (earlier.block != now.block) return earlier.block == NOBODY;
    return earlier.thread == now.thread || earlier.epoch < now.epoch ||
           (earlier.warp == now.warp && earlier.warp_epoch < now.warp_epoch);
}

void touch(const void* pointer, size_t size, bool writing) {
    const auto address = reinterpret_cast<uintptr_t>(pointer);
    if (thread == NOBODY || (address >= stacks_start && address < stacks_end)) return;
    const bool shared = address >= shared_start && address < shared_end;
    const Access now{block, epoch, thread / 32, warp_epochs[thread], thread};
    for (uintptr_t at = address / 4; at < (address + size + 3) / 4; ++at) {
        Word& word = words[at];
        if (shared && word.write.block != block) word.write = {};  // each block has its own
        if (word.read.block != block && word.read.block != NOBODY)
            word.read = {}, word.read_by_another_block = !shared;
        const bool after_write = !ordered(word.write, now);
        const bool after_read = writing && (word.read_by_another_block || !ordered(word.read, now));
        if ((after_write || after_read) && !finding[0])
            std::snprintf(finding, sizeof finding, "a race: thread %d of block %d %s %s memory that another %s",
                          thread, block, writing ? "writes" : "reads", shared ? "shared" : "global",
                          after_write ? "wrote" : "read");
        if (writing) word.write = now;
        else if (ordered(word.read, now)) word.read = now;
        else word.read = {block, epoch, word.read.warp == now.warp ? now.warp : SEVERAL, now.warp_epoch, SEVERAL};
    }
}

}  // namespace

extern "C" {

void races_launch(const void* shared, const void* shared_stop, const void* stacks, const void* stacks_stop) {
    words.clear();
    finding[0] = 0;
    shared_start = uintptr_t(shared), shared_end = uintptr_t(shared_stop);
    stacks_start = uintptr_t(stacks), stacks_end = uintptr_t(stacks_stop);
}
void races_block() { ++block; }
void races_barrier() {
    ++epoch;
    for (int& each : warp_epochs) each = 0;
}
void races_warp_barrier(int of_thread) { ++warp_epochs[of_thread]; }
void races_thread(int running) { thread = running; }
const char* races_finding() { return finding; }

#define HOOKS(size)                                                        \
    void __tsan_read##size(void* p) { touch(p, size, false); }             \
    void __tsan_write##size(void* p) { touch(p, size, true); }             \
    void __tsan_unaligned_read##size(void* p) { touch(p, size, false); }   \
    void __tsan_unaligned_write##size(void* p) { touch(p, size, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* p, size_t size) { touch(p, size, false); }
void __tsan_write_range(void* p, size_t size) { touch(p, size, true); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
void __tsan_vptr_update(void*, void*) {}
char __tsan_atomic8_load(const volatile char* p, int) { return *p; }  // a static's guard
}
