// The lower triangles of each fit's two Gram blocks: T'T of the tall block and W W' of the wide.
#include "common.cuh"

#define GRAM_DEPTH 16           // terms of the sum that are staged in shared memory at a time
#define SIDE 8                  // threads along a tile's edge
#define OWN (GRAM_TILE / SIDE)  // a thread holds OWN x OWN entries in registers
#define FETCHED (GRAM_DEPTH * GRAM_TILE / GRAM_THREADS)  // by a thread, for each side of a stage
static_assert(SIDE * SIDE == GRAM_THREADS, "a thread for each OWN x OWN patch");

// A block computes one GRAM_TILE-square tile. Rows ascend in length, so a wide tile's sum stops at
// the longest row on its short side: the staircase's zeros cost nothing.
// Grid: (tiles of the largest lower triangle, fits, 2 for tall and wide).
extern "C" __global__ void __launch_bounds__(GRAM_THREADS, 6) gram(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ order, const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams) {
    __shared__ double staged[2][GRAM_DEPTH][GRAM_TILE + 1];  // padded against bank conflicts
    __shared__ long long starts[2][GRAM_TILE];
    __shared__ int ends[2][GRAM_TILE];

    const long long fit = blockIdx.y, count = counts[fit];
    if (rejected(admission[fit])) return;
    const Shape shape = shape_of(shapes, fit);
    const bool wide = blockIdx.z == 1;
    const int size = wide ? shape.wide_rows : shape.split;
    int across = blockIdx.x, down = 0;
    while (across > down) across -= ++down;
    const int top = down * GRAM_TILE, left = across * GRAM_TILE;
    if (top >= size) return;

    q += q_offsets[fit];
    order += fit * train, lengths += fit * train;
    int begin = 0, end = shape.tall_rows;
    if (wide) {
        begin = shape.split;
        end = lengths[shape.tall_rows + lesser(left + GRAM_TILE, size) - 1];
        for (int t = threadIdx.x; t < 2 * GRAM_TILE; t += GRAM_THREADS) {
            const int side = t / GRAM_TILE, row = (side ? left : top) + t % GRAM_TILE;
            starts[side][t % GRAM_TILE] = row < size ? order[shape.tall_rows + row] * count : 0;
            ends[side][t % GRAM_TILE] = row < size ? lengths[shape.tall_rows + row] : 0;
        }
    }

    // A stage goes to registers first, while the one before is multiplied. A load that went straight
    // to shared memory would wait for the last, and so cost a whole memory latency each.
    // Neighbouring threads read neighbouring entries of a row of Q, in either block.
    double fetched[2][FETCHED];
    const auto fetch = [&](int base) {
        if (wide) {
            const int k = base + threadIdx.x % GRAM_DEPTH;
#pragma unroll
            for (int n = 0; n < 2 * FETCHED; ++n) {
                const int side = n / FETCHED, e = (n % FETCHED * GRAM_THREADS + threadIdx.x) / GRAM_DEPTH;
                fetched[side][n % FETCHED] = load_if(k < ends[side][e], q, starts[side][e] + k);
            }
        } else {
#pragma unroll
            for (int n = 0; n < FETCHED; ++n) {
                const int k = base + (n * GRAM_THREADS + threadIdx.x) / GRAM_TILE;
                const int row = lesser(k, end - 1), length = k < end ? lengths[row] : 0;
                const long long start = order[row] * count;
#pragma unroll
                for (int side = 0; side < 2; ++side) {
                    const int column = (side ? left : top) + threadIdx.x % GRAM_TILE;
                    fetched[side][n] = load_if(column < length, q, start + column);
                }
            }
        }
    };

    const int x = threadIdx.x % SIDE, y = threadIdx.x / SIDE;
    double sums[OWN][OWN] = {};
    __syncthreads();
    fetch(begin);
    for (int base = begin; base < end; base += GRAM_DEPTH) {
#pragma unroll
        for (int n = 0; n < 2 * FETCHED; ++n) {
            const int t = n % FETCHED * GRAM_THREADS + threadIdx.x;
            const int k = wide ? t % GRAM_DEPTH : t / GRAM_TILE, e = wide ? t / GRAM_DEPTH : t % GRAM_TILE;
            staged[n / FETCHED][k][e] = fetched[n / FETCHED][n % FETCHED];
        }
        __syncthreads();
        if (base + GRAM_DEPTH < end) fetch(base + GRAM_DEPTH);
#pragma unroll 4
        for (int k = 0; k < GRAM_DEPTH; ++k) {
#pragma unroll
            for (int i = 0; i < OWN; ++i) {
#pragma unroll
                for (int j = 0; j < OWN; ++j)
                    sums[i][j] += staged[0][k][x + i * SIDE] * staged[1][k][y + j * SIDE];
            }
        }
        __syncthreads();  // before the next stage replaces this one
    }

    const long long stride = lesser(train, (int)count);
    double* out = grams + gram_offsets[fit] + (wide ? shape.split * (stride + 1) : 0);
#pragma unroll
    for (int i = 0; i < OWN; ++i) {
#pragma unroll
        for (int j = 0; j < OWN; ++j) {
            const int row = top + x + i * SIDE, column = left + y + j * SIDE;
            if (row < size && column <= row) out[column * stride + row] = sums[i][j];
        }
    }
}
