// Rank ordering and compensation without a sort per fit, and the staircase of zeros in Q.
//
// Each record is sorted once per family. A fit keeps the entries whose chronological place is under
// its R, by stream compaction. A family with no ordering is not sorted, and has no places.
#include "common.cuh"

// How a fit's compensation takes a descriptor s to an entry of Q. Q here is the equations' times
// sqrt(A), a factor that cancels in the estimates. In that unit the fitted parabola has its vertex
// at an Hs of v = -B / (2 sqrt(A)), and an entry is
//   sqrt(max(s - C, 0))             for the paper's curve, whose v is 0;
//   sqrt(max(s - C, 0) + v^2) + v   where v < 0, which is also zero up to C;
//   sqrt(max(s - C + v^2, 0)) + v   where v > 0. The last v is left to contrasts.cu.
struct Curve {
    double level;  // descriptors up to this one give 0; it is -infinity if there is no compensation
    double vertex;
    bool is_identity;     // whether there is no compensation, so that an entry is s itself
    bool is_square_root;  // whether each entry is sqrt(max(s - level, 0))

    // The entry of a descriptor that is above the level.
    __device__ double entry(double descriptor) const {
        if (is_square_root) return root(descriptor - level);
        if (is_identity) return descriptor;
        const double excess = descriptor - level;
        return excess / (root(fma(vertex, vertex, excess)) - vertex);  // this form does not cancel
    }
};

static __device__ inline Curve curve_of(const double* levels, const double* vertices, int span, bool is_identity) {
    const double vertex = vertices[span - 1];
    return Curve{levels[span - 1], vertex, is_identity, !is_identity && vertex >= 0};
}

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

#define SCANNED 4                   // descriptors that each lane of `compact` loads at a time
#define QUEUE (2 * SCANNED * WARP)  // a power of two, with room for one such load and a remainder

// Not inside the template, where the emulator could not tell it from global memory.
static __device__ inline double* warp_queue() {
    __shared__ double queues[WARPS][QUEUE];
    return queues[threadIdx.x / WARP];
}

// A whole number that orders as the doubles do. Comparing those takes no float64 instruction.
static __device__ inline long long ordinal(double value) {
    const long long bits = __double_as_longlong(value);
    return bits < 0 ? -(bits & 0x7fffffffffffffffLL) : bits;
}

// Returns how many of a record's descending descriptors are above `level`. In each round the warp
// cuts the range that is left into a part for each lane, and tests the last descriptor of each part.
static __device__ inline int count_above(const double* __restrict__ ranked, int columns, double level) {
    int above = 0;
    for (int range = columns; range > 0;) {
        const int part = (range + WARP - 1) / WARP, r = above + (threadIdx.x % WARP + 1) * part - 1;
        const bool is_above = r < columns && ordinal(ranked[r]) > ordinal(level);
        above += part * __popc(__ballot_sync(ALL_LANES, is_above));
        range = part - 1;
    }
    return above;
}

// A warp calls visit(rank, s) for the `most` largest of a record's first `count` descriptors, as
// far as they are above `level`, and returns how many there were. They queue in shared memory until there
// is one for every lane, so that no lane idles through a square root.
template <typename Visit>
static __device__ inline int compact(
    const double* __restrict__ ranked, const int* __restrict__ places, int columns, int count,
    int most, double level, Visit visit) {
    double* queue = warp_queue();
    const int lane = threadIdx.x % WARP, above = count_above(ranked, columns, level);
    const unsigned earlier_lanes = (1u << lane) - 1;
    int kept = 0, done = 0;
    for (int first = 0; first < above && kept < most; first += SCANNED * WARP) {
        double values[SCANNED];
        int own_places[SCANNED];
#pragma unroll
        for (int n = 0; n < SCANNED; ++n) {
            const int r = first + n * WARP + lane;
            values[n] = load_if(r < above, ranked, r);
            own_places[n] = r < above ? places[r] : count;
        }
#pragma unroll
        for (int n = 0; n < SCANNED; ++n) {
            const bool keep = own_places[n] < count;
            const unsigned votes = __ballot_sync(ALL_LANES, keep);
            if (keep) queue[(kept + __popc(votes & earlier_lanes)) & (QUEUE - 1)] = values[n];
            kept += __popc(votes);
        }
        kept = lesser(kept, most);
        __syncwarp();  // before a lane reads what another has queued
#pragma unroll 1
        for (; done + WARP <= kept; done += WARP) visit(done + lane, queue[(done + lane) & (QUEUE - 1)]);
        __syncwarp();  // before the queue wraps round
    }
    if (done + lane < kept) visit(done + lane, queue[(done + lane) & (QUEUE - 1)]);
    return kept;
}

// Fills a row of Q for the paper's steps, and returns its length. `squares` gets this lane's share.
static __device__ inline int fill_roots(
    const double* ranked, const int* places, int columns, int span, int count, double level,
    double copies, double* row, double& squares) {
    return compact(ranked, places, columns, span, count, level, [&](int rank, double descriptor) {
        const double excess = descriptor - level;
        row[rank] = root(copies * excess);
        squares += excess;
    });
}

// The same for any curve and ordering. A sorted row ends with its last entry that is not zero. The
// zeros of other rows form no staircase, so such a row has every column, or none if it is empty.
static __device__ inline int fill_entries(
    const double* ranked, const int* places, int columns, int span, int count, const Curve curve,
    bool is_sorted, double copies, double* row, double& squares) {
    const double weight = root(copies);
    int length = 0;
    const auto put = [&](int column, double entry) {
        row[column] = weight * entry;
        squares += entry * entry;
        if (ordinal(entry) != 0) length = is_sorted ? column + 1 : count;
    };
    if (is_sorted) {
        compact(ranked, places, columns, span, count, curve.level,
                [&](int rank, double descriptor) { put(rank, curve.entry(descriptor)); });
    } else {
        for (int r = threadIdx.x % WARP; r < count; r += WARP)
            put(r, ordinal(ranked[r]) > ordinal(curve.level) ? curve.entry(ranked[r]) : 0);
    }
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        length = greater(length, __shfl_xor_sync(ALL_LANES, length, distance));
    return length;
}

// Sets each fit's admission, and the constant that its Q lacks. Fills each of Q's `train` rows up
// to its length, and gives that length and the row's sum of squares. Row i stands for `copies[i]`
// identical records, of which `rows[i]` is the first. Nothing past a row's length is ever read.
// Grid: (train / warps, the family's fits).
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_PER_SM) compensate(
    const double* __restrict__ ranked, const int* __restrict__ places, int columns, int is_sorted,
    int is_identity, const double* __restrict__ levels, const double* __restrict__ vertices,
    const double* __restrict__ a, int train, const int* __restrict__ rows,
    const double* __restrict__ copies, int first_fit, const int* __restrict__ spans,
    const int* __restrict__ counts, const long long* __restrict__ q_offsets, double* __restrict__ q,
    int* __restrict__ nonzero, double* __restrict__ squares, int* __restrict__ admission,
    double* __restrict__ constants) {
    const long long fit = first_fit + blockIdx.y, i = blockIdx.x * WARPS + threadIdx.x / WARP;
    const int span = spans[fit], count = counts[fit];
    const int status = a[span - 1] > SMALLEST_A ? SOLVED : a[span - 1] > 0 ? REJECTED_SMALL_A : REJECTED;
    const Curve curve = curve_of(levels, vertices, span, is_identity);
    if (blockIdx.x == 0 && threadIdx.x == 0) admission[fit] = status, constants[fit] = fmax(curve.vertex, 0.0);
    if (passed_over(status) || i >= train) return;
    const long long record = rows[i] * (long long)columns;
    ranked += record, places += is_sorted ? record : 0;
    const double weight = copies[i];
    double* row = q + q_offsets[fit] + i * count;
    double sum = 0;
    const int length = is_sorted && curve.is_square_root
                           ? fill_roots(ranked, places, columns, span, count, curve.level, weight, row, sum)
                           : fill_entries(ranked, places, columns, span, count, curve, is_sorted, weight, row, sum);
    sum = weight * warp_sum(sum);
    if (threadIdx.x % WARP == 0) {
        nonzero[fit * train + i] = length;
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
        const int position = position_of(nonzero, train, i);
        order[position] = i;
        lengths[position] = nonzero[i];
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
    const double* __restrict__ ranked, const int* __restrict__ places, int columns, int is_sorted,
    int is_identity, const double* __restrict__ levels, const double* __restrict__ vertices,
    int train, int first, int size, int first_fit, int fits, int ridges,
    const int* __restrict__ spans, const int* __restrict__ counts, const int* __restrict__ status,
    const long long* __restrict__ q_offsets, const double* __restrict__ weights, int all_columns,
    int offset, int selection, double* __restrict__ raw) {
    const long long fit = first_fit + blockIdx.y, e = blockIdx.x * WARPS + threadIdx.x / WARP;
    if (e >= size) return;
    const long long first_ridge = blockIdx.z * RIDGES_AT_ONCE, row = (first + e) * columns;
    const int own_ridges = lesser(RIDGES_AT_ONCE, ridges - first_ridge);
    unsigned solved = 0;  // a bit for each of this block's ridges
    for (int k = 0; k < own_ridges; ++k) solved |= (status[(first_ridge + k) * fits + fit] == SOLVED) << k;

    weights += first_ridge * all_columns + q_offsets[fit] / train;
    double sums[RIDGES_AT_ONCE] = {};
    const Curve curve = curve_of(levels, vertices, spans[fit], is_identity);
    const auto add_entry = [&](int rank, double descriptor) {
        const double entry = curve.entry(descriptor);
#pragma unroll
        for (int k = 0; k < RIDGES_AT_ONCE; ++k)
            if (solved >> k & 1) sums[k] += entry * weights[k * (long long)all_columns + rank];
    };
    if (solved && is_sorted) {
        compact(ranked + row, places + row, columns, spans[fit], counts[fit], curve.level, add_entry);
    } else if (solved) {
        for (int r = threadIdx.x % WARP; r < counts[fit]; r += WARP)
            if (ordinal(ranked[row + r]) > ordinal(curve.level)) add_entry(r, ranked[row + r]);
    }
#pragma unroll
    for (int k = 0; k < RIDGES_AT_ONCE; ++k) {
        const double sum = solved >> k & 1 ? warp_sum(sums[k]) : nan("");
        if (k < own_ridges && threadIdx.x % WARP == 0) raw[((first_ridge + k) * fits + fit) * selection + offset + e] = sum;
    }
}
