// Descriptors of every window length in one pass over a record, and the fitted curve for every M.
#include "common.cuh"

// Fills out (windows, records, columns) with the statistic of each window from sample `start` on.
// `windows` ascends. `level` and `unit` are those of the host's `Scaling`.
// A thread walks forward from one start, and gives a result as it passes each window's length.
// Welford's update survives spikes and offsets, where sums of squares do not.
// Grid: (records, starts / THREADS).
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_PER_SM) moments(
    const double* __restrict__ x, double level, double unit,
    int length, int start, int statistic, const int* __restrict__ windows, int window_count, int step,
    int columns, double* __restrict__ out) {
    const long long record = blockIdx.x;
    for (int r = blockIdx.y * THREADS + threadIdx.x; r < columns; r += gridDim.y * THREADS) {
        const double* samples = x + record * length + start + (long long)r * step;
        const int available = length - start - r * step;
        const double first = samples[0];
        double mean = 0, m2 = 0;
        int held = 1;
        for (int w = 0; w < window_count && windows[w] <= available; ++w) {
            while (held < windows[w]) {
                const double value = samples[held++] - first;
                const double delta = value - mean;
                mean += delta / held;
                m2 += delta * (value - mean);
            }
            const double variance = m2 / held;
            out[(w * (long long)gridDim.x + record) * columns + r] = unit * (
                statistic == MEAN  ? (first - level) + mean
                : statistic == STD ? sqrt(variance)
                : statistic == VAR ? variance
                : statistic == RMS ? sqrt(variance + (first + mean) * (first + mean)) - level
                                   : nan(""));
        }
    }
}

enum Sum { FACTOR_A, FACTOR_B, LEVEL, SUMS };  // what `calibrate` finds for each column

// Fills `sums` (SUMS, calibrations, columns) with A and B of each column of descriptors on its own,
// and with the column's mean. Calibration k takes the first trains[k] records, and its rows of
// `leverages` (2, calibrations, records). Grid: (columns / WARP, calibrations).
extern "C" __global__ void __launch_bounds__(THREADS) calibrate(
    const double* __restrict__ descriptors, int records, int columns,
    const double* __restrict__ leverages, const int* __restrict__ trains, double* __restrict__ sums) {
    __shared__ double partial[WARPS][SUMS][WARP];
    const long long k = blockIdx.y, calibrations = gridDim.y;
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, r = blockIdx.x * WARP + lane;
    const int train = trains[k];
    double own[SUMS] = {};
#pragma unroll 4
    for (long long i = warp; i < train && r < columns; i += WARPS) {
        const double value = descriptors[i * columns + r];
        // Against the first record, so that identical records give A = 0 exactly.
        const double change = value - descriptors[r];
        own[FACTOR_A] += leverages[k * records + i] * change;
        own[FACTOR_B] += leverages[(calibrations + k) * records + i] * change;
        own[LEVEL] += value;
    }
    for (int s = 0; s < SUMS; ++s) partial[warp][s][lane] = own[s];
    __syncthreads();  // before the first warp adds up every warp's rows
    if (warp > 0 || r >= columns) return;
    for (int s = 0; s < SUMS; ++s) {
        for (int w = 1; w < WARPS; ++w) own[s] += partial[w][s][lane];
        sums[(s * calibrations + k) * columns + r] = s == LEVEL ? own[s] / train : own[s];
    }
}

// Fills place R - 1 of each calibration's `a`, `levels` and `vertices` (see `Curve`), from the means
// of its first R `sums`. `means` is (2, calibrations), of Hs^2 and of Hs.
// Each warp adds up all the columns before its own, so that no block waits for another.
// Grid: (columns / WARP, calibrations).
extern "C" __global__ void __launch_bounds__(WARP) accumulate(
    const double* __restrict__ sums, int columns, const double* __restrict__ means,
    double* __restrict__ a, double* __restrict__ levels, double* __restrict__ vertices) {
    const long long k = blockIdx.y, calibrations = gridDim.y;
    const int first = blockIdx.x * WARP, own = first + threadIdx.x;
    double found[SUMS];
#pragma unroll
    for (int s = 0; s < SUMS; ++s) {
        const double* row = sums + (s * calibrations + k) * columns;
        double sum = 0;
        for (int r = threadIdx.x; r < first; r += WARP) sum += row[r];
        sum = warp_sum(sum);
        for (int r = first; r <= own && own < columns; ++r) sum += row[r];
        found[s] = sum / (own + 1);
    }
    if (own >= columns) return;
    const double c = found[LEVEL] - found[FACTOR_A] * means[k] - found[FACTOR_B] * means[calibrations + k];
    double vertex = 0;  // of a rejected fit
    if (found[FACTOR_A] > SMALLEST_A) vertex = -0.5 * found[FACTOR_B] * rsqrt(found[FACTOR_A]);
    a[k * columns + own] = found[FACTOR_A];
    levels[k * columns + own] = vertex > 0 ? c - vertex * vertex : c;
    vertices[k * columns + own] = vertex;
}
