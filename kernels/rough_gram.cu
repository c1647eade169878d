// A wide block's Gram matrix with most of the work in float32, for refinement to start from.
//
// A sorted row is smooth, so nearly all of a group of its columns lies in their mean and slope. The
// products of those two stay in float64, in `gram`. What is left is small and at right angles to
// both, so its products lose little in float32, and the two parts add up to W W'.
#include "gram.cuh"

#define QUAD 4  // lanes that share a group: together they read a whole sector of memory
#define ROUGH_PANEL 256  // terms that are summed in float32 before they go to float64

static __device__ inline double quad_sum(double value) {
    value += __shfl_xor_sync(ALL_LANES, value, 1);
    return value + __shfl_xor_sync(ALL_LANES, value, 2);
}

// Cuts each row of a rough fit's wide block into its smooth part and its remainders. Those are
// divided by the length of Q, so that float32 holds them in any unit. Grid: (train / warps, fits).
extern "C" __global__ void __launch_bounds__(THREADS, 2) rotate(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ order, const int* __restrict__ lengths, const int* __restrict__ shapes,
    const double* __restrict__ traces, double* __restrict__ smooth, float* __restrict__ rough) {
    constexpr int EACH = GROUP / QUAD;
    // The lengths of (1, 1, ...) and of (-15.5, -14.5, ...) are sqrt(32) and sqrt(2728).
    constexpr double MEAN_UNIT = 0.17677669529663688, SLOPE_UNIT = 0.01914598952668709;
    static_assert(GROUP == 32, "the units are those of 32 columns");
    const long long fit = blockIdx.y, count = counts[fit];
    const int row = blockIdx.x * WARPS + threadIdx.x / WARP, lane = threadIdx.x % WARP;
    if (passed_over(admission[fit])) return;
    const Shape shape = shape_of(shapes, fit);
    if (!shape.rough || row >= shape.wide_rows) return;

    const int length = lengths[fit * train + shape.tall_rows + row], kept = head_columns(shape);
    q += q_offsets[fit] + order[fit * train + shape.tall_rows + row] * count;
    smooth += smooth_offset(q_offsets, fit, train) + row * smooth_stride(count);
    rough += q_offsets[fit] + row * count;
    for (int r = lane; r < lesser(kept, length - shape.split); r += WARP) smooth[r] = q[shape.split + r];

    const int groups = groups_in(shape, length);
    const double scale = rsqrt(traces[fit]);
    double places[EACH];  // in the group, from its middle
#pragma unroll
    for (int n = 0; n < EACH; ++n) places[n] = (lane % QUAD - (GROUP - 1) / 2.0) + n * QUAD;
    for (int base = 0; base < groups; base += WARP / QUAD) {
        const int group = base + lane / QUAD, first = group * GROUP + lane % QUAD;
        double values[EACH], mean = 0, slope = 0;
#pragma unroll
        for (int n = 0; n < EACH; ++n) {
            const int column = shape.split + kept + first + n * QUAD;
            values[n] = load_if(column < length, q, column);
        }
#pragma unroll
        for (int n = 0; n < EACH; ++n) mean += values[n], slope += values[n] * places[n];
        mean = quad_sum(mean) * MEAN_UNIT, slope = quad_sum(slope) * SLOPE_UNIT;
        if (group >= groups) continue;
        if (lane % QUAD < 2) smooth[kept + 2 * group + lane % QUAD] = lane % QUAD ? slope : mean;
        const double flat = mean * (-MEAN_UNIT * scale), tilt = slope * (-SLOPE_UNIT * scale);
#pragma unroll
        for (int n = 0; n < EACH; ++n) rough[first + n * QUAD] = float(values[n] * scale + (tilt * places[n] + flat));
    }
}

// Adds the remainders' products to what `gram` wrote. `noise` (fits, train) gets the length of each
// wide row's remainder, which sets the size of float32's errors. Grid: (tiles, fits).
extern "C" __global__ void __launch_bounds__(GRAM_THREADS, 6) rough_gram(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const float* __restrict__ rough, int train,
    const int* __restrict__ lengths, const int* __restrict__ shapes, const double* __restrict__ traces,
    const long long* __restrict__ gram_offsets, double* grams, double* __restrict__ noise) {
    using Sums = PlainSums<float>;
    __shared__ Staging<Sums> staging;
    const long long fit = blockIdx.y, count = counts[fit];
    if (passed_over(admission[fit])) return;
    const Shape shape = shape_of(shapes, fit);
    const Tile tile = tile_of<Sums>(shape.wide_rows);
    if (!shape.rough || tile.top >= tile.size) return;

    lengths += fit * train + shape.tall_rows;
    const int end = place_rows(
        staging, tile, [&](int row) { return row * count; },
        [&](int row) { return GROUP * groups_in(shape, lengths[row]); });
    double totals[Sums::ROWS][Sums::COLUMNS] = {};
    for (int begin = 0; begin < end; begin += ROUGH_PANEL) {
        Sums own = {};
        const int stop = lesser(begin + ROUGH_PANEL, end);
        add_terms(own, staging, tile, true, begin, stop, rough + q_offsets[fit], nullptr, nullptr, 0);
        for_own_entries<Sums>(tile, [&](int, int, int i, int j) { totals[i][j] += own.sums[i][j]; });
    }

    const long long stride = lesser(train, (int)count);
    const double trace = traces[fit];
    double* out = grams + gram_offsets[fit] + shape.split * (stride + 1);
    for_own_entries<Sums>(tile, [&](int row, int column, int i, int j) {
        out[column * stride + row] += totals[i][j] * trace;
        if (i == j && row == column) noise[fit * train + row] = root(totals[i][j] * trace);
    });
}

// Admits again, in float64, each rough fit that was not solved, and passes over the others.
// Grid: (fits / THREADS).
extern "C" __global__ void __launch_bounds__(THREADS) readmit(
    int fits, const int* __restrict__ status, const double* __restrict__ sensitivity, int* shapes,
    int* __restrict__ admission) {
    const int fit = blockIdx.x * THREADS + threadIdx.x;
    if (fit >= fits) return;
    bool again = false;
    if (!passed_over(status[fit]) && shape_of(shapes, fit).rough)
        again = status[fit] != SOLVED || sensitivity[fit] != sensitivity[fit];
    admission[fit] = again ? SOLVED : SETTLED;
    if (again) shapes[SHAPE_FIELDS * fit + 4] = false;
}
