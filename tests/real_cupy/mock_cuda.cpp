// Two GPUs whose memory is the host's. Loaded as libcuda.so.1, it is the driver; and inside.py sends
// the runtime's cudaName to mock_cudaName. Work is done at once, in the order in which it is asked.
#include <cuda_runtime_api.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <string>

namespace {

constexpr int DEVICES = 2, VERSION = 13000;
constexpr int INVALID_VALUE = 1, INVALID_CONTEXT = 201, LAUNCH_FAILED = 719;  // the driver's codes

long setting(const char* name) { return std::atol(std::getenv(name)); }
const int architecture = setting("MOCK_ARCHITECTURE");
const size_t capacity = setting("MOCK_MEMORY");
const bool spills = setting("MOCK_SPILLS");  // as under WSL, where no allocation fails
const bool skips_work = setting("MOCK_SKIPS_WORK");  // no memory is touched, and no kernel runs
const int held_device = setting("MOCK_HELD_DEVICE");  // in another process's exclusive use

// It is never destroyed, since CuPy calls in until the process is gone.
struct State {
    std::mutex lock;
    std::map<void*, size_t> allocations;
    std::set<std::string> kernel_names;
    size_t used = 0, peak = 0;
    int frees = 0, contexts = 0, modules = 0, stray_unloads = 0;
};
State& state = *new State;
using Locked = std::lock_guard<std::mutex>;

thread_local int device = 0;
thread_local bool has_context = false;

// Nearly every call of the runtime opens the context of its thread's device.
int open_context() {
    if (device == held_device) return cudaErrorDevicesUnavailable;
    Locked locked(state.lock);
    state.contexts |= 1 << device;
    has_context = true;
    return cudaSuccess;
}

int make_handle(void** handle) {
    *handle = &state;
    return open_context();
}

struct Module { int device; };

// The process's last word, for harness.py.
__attribute__((destructor)) void write_account() {
    FILE* file = std::fopen(std::getenv("MOCK_ACCOUNT"), "w");
    std::fprintf(
        file, R"({"peak": %zu, "frees": %d, "contexts": %d, "modules": %d, "stray_unloads": %d})",
        state.peak, state.frees, state.contexts, state.modules, state.stray_unloads);
    std::fclose(file);
}

}  // namespace

extern "C" {

// It gives 1 once the kernel has run: an exception in Python gives 0.
int (*run_kernel)(const char* name, const unsigned* grid, unsigned threads, void** arguments);
size_t bytes_in_use() { return state.used; }

// What needs no context.

int mock_cudaGetLastError() { return cudaSuccess; }
int mock_cudaGetDeviceCount(int* count) { return *count = DEVICES, cudaSuccess; }
int mock_cudaGetDevice(int* current) { return *current = device, cudaSuccess; }
int mock_cudaDriverGetVersion(int* version) { return *version = VERSION, cudaSuccess; }
int mock_cudaRuntimeGetVersion(int* version) { return *version = VERSION, cudaSuccess; }
int mock_cudaStreamIsCapturing(void*, int* status) { return *status = 0, cudaSuccess; }

int mock_cudaDeviceGetAttribute(int* value, int attribute, int) {
    const bool is_large = architecture % 10 == 0 && architecture <= 100;
    switch (attribute) {
        case cudaDevAttrComputeCapabilityMajor: *value = architecture / 10; break;
        case cudaDevAttrComputeCapabilityMinor: *value = architecture % 10; break;
        case cudaDevAttrSingleToDoublePrecisionPerfRatio:
            *value = is_large || setting("MOCK_FAST_FLOAT64") ? 2 : 32;
            break;
        default: *value = 0;
    }
    return cudaSuccess;
}

int mock_cudaGetDeviceProperties(cudaDeviceProp* card, int) {
    std::memset(card, 0, offsetof(cudaDeviceProp, reserved));  // CuPy's may be of another release
    std::strcpy(card->name, "Mock GPU");
    card->major = architecture / 10;
    card->minor = architecture % 10;
    card->totalGlobalMem = capacity;
    card->multiProcessorCount = setting("MOCK_MULTIPROCESSORS");
    return cudaSuccess;
}

int mock_cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void*) {
    attributes->type = cudaMemoryTypeUnregistered;
    attributes->device = cudaInvalidDeviceId;
    attributes->devicePointer = attributes->hostPointer = nullptr;
    return cudaSuccess;
}

// Devices, events and streams.

int mock_cudaSetDevice(int chosen) {
    if (chosen >= DEVICES) return cudaErrorInvalidDevice;
    device = chosen;
    return open_context();
}

int mock_cudaDeviceSynchronize() { return open_context(); }
int mock_cudaEventCreateWithFlags(void** event, unsigned) { return make_handle(event); }
int mock_cudaEventRecord() { return open_context(); }
int mock_cudaEventRecordWithFlags() { return open_context(); }
int mock_cudaEventQuery() { return open_context(); }
int mock_cudaEventDestroy() { return open_context(); }
int mock_cudaStreamCreateWithFlags(void** stream, unsigned) { return make_handle(stream); }
int mock_cudaStreamCreateWithPriority(void** stream, unsigned, int) { return make_handle(stream); }
int mock_cudaStreamSynchronize() { return open_context(); }
int mock_cudaStreamDestroy() { return open_context(); }

// Skipped work still takes a moment, so that launches run ahead of their collection, as on a GPU.
int mock_cudaEventSynchronize() {
    if (skips_work) usleep(50'000);
    return open_context();
}

// Memory.

int mock_cudaMemGetInfo(size_t* free, size_t* total) {
    *total = capacity;
    *free = capacity - std::min(state.used, capacity);
    return open_context();
}

int mock_cudaMalloc(void** pointer, size_t size) {
    if (const int error = open_context()) return error;
    Locked locked(state.lock);
    if (state.used + size > capacity && !spills) return cudaErrorMemoryAllocation;
    const int untouched = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    *pointer = mmap(nullptr, size, PROT_READ | PROT_WRITE, untouched, -1, 0);
    if (*pointer == MAP_FAILED) return cudaErrorMemoryAllocation;
    if (!skips_work) std::memset(*pointer, 0xff, size);  // NaN, or -1
    state.allocations[*pointer] = size;
    state.used += size;
    state.peak = std::max(state.peak, state.used);
    return cudaSuccess;
}

int mock_cudaFree(void* pointer) {
    if (const int error = open_context()) return error;
    Locked locked(state.lock);
    if (const auto allocation = state.allocations.extract(pointer)) {
        munmap(pointer, allocation.mapped());
        state.used -= allocation.mapped();
        state.frees++;
    }
    return cudaSuccess;
}

int mock_cudaHostAlloc(void** pointer, size_t size, unsigned) {
    *pointer = std::malloc(size);
    return open_context();
}

int mock_cudaFreeHost(void* pointer) { return std::free(pointer), cudaSuccess; }

int mock_cudaMemcpy(void* target, const void* source, size_t size, int direction) {
    if (!skips_work) std::memcpy(target, source, size);
    else if (direction == cudaMemcpyDeviceToHost) std::memset(target, 0, size);
    return open_context();
}

int mock_cudaMemcpyAsync(void* target, const void* source, size_t size, int direction, void*) {
    return mock_cudaMemcpy(target, source, size, direction);
}

// The driver, which opens no context by itself.

int cuGetErrorName(int, const char** name) { return *name = "MOCK_ERROR", 0; }
int cuGetErrorString(int, const char** text) { return *text = "the mock driver refused", 0; }

int cuModuleLoadData(Module** module, const char* image) {
    if (!has_context) return INVALID_CONTEXT;
    if (std::memcmp(image, "\177ELF", 4)) return INVALID_VALUE;  // NVRTC's machine code, not PTX
    Locked locked(state.lock);
    state.modules++;
    *module = new Module{device};
    return 0;
}

int cuModuleUnload(Module* module) {
    Locked locked(state.lock);
    state.stray_unloads += !has_context || module->device != device;
    delete module;
    return 0;
}

int cuModuleGetFunction(const char** function, Module*, const char* name) {
    Locked locked(state.lock);
    *function = state.kernel_names.insert(name).first->c_str();
    return 0;
}

int cuLaunchKernel(
    const char* function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned threads,
    unsigned, unsigned, unsigned, void*, void** arguments, void**) {
    if (!has_context) return INVALID_CONTEXT;
    if (!grid_x || !grid_y || !grid_z || grid_y > 65535 || threads > 1024) return INVALID_VALUE;
    const unsigned grid[] = {grid_x, grid_y, grid_z};
    return skips_work || run_kernel(function, grid, threads, arguments) == 1 ? 0 : LAUNCH_FAILED;
}

}  // extern "C"
