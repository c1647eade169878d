// Rank ordering and compensation without a sort per fit, and the staircase of zeros in Q.
//
// Each record is sorted once per family. A fit keeps the entries whose chronological place is under
// its R, by stream compaction. The division by A cancels in the predictions, so Q here is
// sqrt(max(s - C, 0)).
#include "common.cuh"

// Turns an ascending argsort into each record's values and places, in descending order.
// Grid: (records).
extern "C" __global__ void __launch_bounds__(THREADS) rank_order(
    const double* __restrict__ descriptors, const long long* __restrict__ ascending, int columns,
    double* __restrict__ ranked, int* __restrict__ places) {
    const long long row = blockIdx.x * (long long)columns;
    for (int r = threadIdx.x; r < columns; r += THREADS) {
        const int place = (int)ascending[row + columns - 1 - r];
        ranked[row + r] = descriptors[row + place];
        places[row + r] = place;
    }
}

// Not inside the template, where the emulator could not tell it from global memory.
static __device__ inline double* warp_queue() {
    __shared__ double queues[THREADS / WARP][2 * WARP];
    return queues[threadIdx.x / WARP];
}

// A whole number that orders as the doubles do. Comparing those takes no float64 instruction.
static __device__ inline long long ordinal(double value) {
    const long long bits = __double_as_longlong(value);
    return bits < 0 ? -(bits & 0x7fffffffffffffffLL) : bits;
}

// A warp calls visit(rank, s - C) for the `most` largest of a record's first `count` descriptors, as
// far as they are above C, and returns how many there were. They queue in shared memory until there
// is one for every lane, so that no lane idles through a square root.
template <typename Visit>
static __device__ inline int compact(
    const double* __restrict__ ranked, const int* __restrict__ places, int columns, int count,
    int most, double level, Visit visit) {
    double* queue = warp_queue();
    const int lane = threadIdx.x % WARP;
    int kept = 0, done = 0;
    bool more = true;
    for (int r = lane; more || done < kept; r += WARP) {
        if (more) {
            const double value = r < columns ? ranked[r] : level;
            const int place = r < columns ? places[r] : count;
            const bool above = ordinal(value) > ordinal(level), keep = above && place < count;
            const unsigned votes = __ballot_sync(ALL_LANES, keep);
            if (keep) queue[(kept + __popc(votes & ((1u << lane) - 1))) & (2 * WARP - 1)] = value;
            kept = lesser(kept + __popc(votes), most);
            more = __ballot_sync(ALL_LANES, above) == ALL_LANES && kept < most;
        }
        if (more && kept - done < WARP) continue;
        __syncwarp();
        if (done + lane < kept) visit(done + lane, queue[(done + lane) & (2 * WARP - 1)] - level);
        done += WARP;
        __syncwarp();  // before the queue wraps round
    }
    return kept;
}

// Sets each fit's admission, and fills the non-zero part of each of Q's `train` rows, its length and
// its sum of squares. Row i stands for `copies[i]` identical records, of which `rows[i]` is the
// first. The zeros are never written or read. Grid: (train / warps, the family's fits).
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_PER_SM) compensate(
    const double* __restrict__ ranked, const int* __restrict__ places, int columns, int train,
    const int* __restrict__ rows, const double* __restrict__ copies, int first_fit,
    const int* __restrict__ spans, const int* __restrict__ counts, const double* __restrict__ a,
    const double* __restrict__ c, const long long* __restrict__ q_offsets, double* __restrict__ q,
    int* __restrict__ nonzero, double* __restrict__ squares, int* __restrict__ admission) {
    const long long fit = first_fit + blockIdx.y, i = blockIdx.x * (THREADS / WARP) + threadIdx.x / WARP;
    const int span = spans[fit], count = counts[fit];
    const int status = a[span - 1] > SMALLEST_A ? SOLVED : a[span - 1] > 0 ? FAINT : FALLING;
    if (blockIdx.x == 0 && threadIdx.x == 0) admission[fit] = status;
    if (passed_over(status) || i >= train) return;
    const long long record = rows[i] * (long long)columns;
    const double weight = copies[i];
    double* row = q + q_offsets[fit] + i * count;
    double sum = 0;
    const int kept = compact(ranked + record, places + record, columns, span, count, c[span - 1],
                             [&](int rank, double excess) {
                                 row[rank] = root(weight * excess);
                                 sum += excess;
                             });
    sum = weight * warp_sum(sum);
    if (threadIdx.x % WARP == 0) {
        nonzero[fit * train + i] = kept;
        squares[fit * train + i] = sum;
    }
}

// Orders each fit's rows by their count k of non-zeros, and finds its Shape and trace(Q'Q). The
// tall block ends at the last position j where j - k is largest and positive. A ridge fit is one
// block, whichever has the smaller Gram matrix. Where the card is `mixed`, a wide block that is
// long enough is marked as rough. Grid: (fits).
extern "C" __global__ void __launch_bounds__(THREADS) staircase(
    const int* __restrict__ admission, const int* __restrict__ nonzero,
    const double* __restrict__ squares, int train, int ridged, int mixed, int* order, int* lengths,
    int* __restrict__ shapes, double* __restrict__ traces) {
    const long long fit = blockIdx.x;
    if (passed_over(admission[fit])) return;
    nonzero += fit * train, order += fit * train, lengths += fit * train;
    double trace = 0;
    for (int i = threadIdx.x; i < train; i += THREADS) {
        const int k = nonzero[i];
        int position = 0;
        for (int other = 0; other < train; ++other)
            position += nonzero[other] < k || (nonzero[other] == k && other < i);
        order[position] = i;
        lengths[position] = k;
        trace += squares[fit * train + i];
    }
    trace = block_sum(trace);
    if (threadIdx.x > 0) return;
    const int widest = lengths[train - 1];
    int tall_rows = 0, excess = 1;
    for (int j = 1; j <= train; ++j)
        if (ridged ? lengths[j - 1] == 0 || widest <= train : j - lengths[j - 1] >= excess)
            tall_rows = j, excess = j - lengths[j - 1];
    const int split = tall_rows ? lengths[tall_rows - 1] : 0, wide_rows = train - tall_rows;
    const int wide_columns = widest - split;
    const bool worthwhile = wide_columns >= ROUGH_COLUMNS && wide_columns >= ROUGH_COLUMNS_PER_ROW * wide_rows;
    shapes += SHAPE_FIELDS * fit;
    shapes[0] = tall_rows, shapes[1] = split, shapes[2] = wide_rows, shapes[3] = widest;
    shapes[4] = mixed && !ridged && worthwhile;
    traces[fit] = trace;
}

// Raw estimates of the `size` records from `first` on, whose rows of Q are never stored; NaN for a
// fit that is not solved. They go to raw (ridges, fits, selection), from `offset` on. `status` is
// (ridges, fits), and `weights` is (ridges, columns of all the fits).
// Grid: (size / warps, the family's fits, ridges / RIDGES_AT_ONCE).
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_PER_SM) predict(
    const double* __restrict__ ranked, const int* __restrict__ places, int columns, int train,
    int first, int size, int first_fit, int fits, int ridges, const int* __restrict__ spans,
    const int* __restrict__ counts, const double* __restrict__ c, const int* __restrict__ status,
    const long long* __restrict__ q_offsets, const double* __restrict__ weights, int all_columns,
    int offset, int selection, double* __restrict__ raw) {
    const long long fit = first_fit + blockIdx.y, e = blockIdx.x * (THREADS / WARP) + threadIdx.x / WARP;
    if (e >= size) return;
    const long long first_ridge = blockIdx.z * RIDGES_AT_ONCE, row = (first + e) * columns;
    const int own_ridges = lesser(RIDGES_AT_ONCE, ridges - first_ridge);
    unsigned solved = 0;  // a bit for each of this block's ridges
    for (int k = 0; k < own_ridges; ++k) solved |= (status[(first_ridge + k) * fits + fit] == SOLVED) << k;

    weights += first_ridge * all_columns + q_offsets[fit] / train;
    double sums[RIDGES_AT_ONCE] = {};
    const auto add_entry = [&](int rank, double excess) {
        const double entry = root(excess);
#pragma unroll
        for (int k = 0; k < RIDGES_AT_ONCE; ++k)
            if (solved >> k & 1) sums[k] += entry * weights[k * (long long)all_columns + rank];
    };
    if (solved) compact(ranked + row, places + row, columns, spans[fit], counts[fit], c[spans[fit] - 1], add_entry);
#pragma unroll
    for (int k = 0; k < RIDGES_AT_ONCE; ++k) {
        const double sum = solved >> k & 1 ? warp_sum(sums[k]) : nan("");
        if (k < own_ridges && threadIdx.x % WARP == 0) raw[((first_ridge + k) * fits + fit) * selection + offset + e] = sum;
    }
}
