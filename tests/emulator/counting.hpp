// Makes the kernels' `double` a type that counts the float64 instructions that a card would issue.
//
// A sum, a product, a comparison or a conversion costs one, and a product that goes straight into a
// sum is fused with it. The library's functions cost what NVRTC's code for them does.
namespace counting {

constexpr int DIVISION = 9, SQRT = 8, RSQRT = 5;

struct Number {
    double value;
    Number() = default;
    constexpr Number(double given) : value(given) {}
    constexpr Number(int given) : value(given) {}
    Number(float given) : value(given) { emulator::spent += 1; }
    explicit operator float() const { return emulator::spent += 1, float(value); }
};
struct Product : Number {};

inline Number costing(int cost, double value) { return emulator::spent += cost, Number(value); }
inline Product operator*(Number a, Number b) { return {costing(1, a.value * b.value)}; }
inline Number operator/(Number a, Number b) { return costing(DIVISION, a.value / b.value); }
constexpr Number operator-(Number a) { return -a.value; }  // a sign on an operand is free

#define SUM(op)                                                                                \
    inline Number operator op(Number a, Number b) { return costing(1, a.value op b.value); }   \
    inline Number operator op(Product a, Number b) { return a.value op b.value; }              \
    inline Number operator op(Number a, Product b) { return a.value op b.value; }              \
    inline Number operator op(Product a, Product b) { return a.value op b.value; }             \
    template <typename Other>                                                                  \
    Number& operator op##=(Number& a, Other b) { return a = a op b; }
SUM(+) SUM(-)
inline Number& operator*=(Number& a, Number b) { return a = a * b; }

#define COMPARISON(op) \
    inline bool operator op(Number a, Number b) { return emulator::spent += 1, a.value op b.value; }
COMPARISON(<) COMPARISON(>) COMPARISON(<=) COMPARISON(>=) COMPARISON(==) COMPARISON(!=)

inline Number sqrt(Number x) { return costing(SQRT, std::sqrt(x.value)); }
inline Number rsqrt(Number x) { return costing(RSQRT, ::rsqrt(x.value)); }
inline Number fma(Number a, Number b, Number c) { return costing(1, std::fma(a.value, b.value, c.value)); }
inline Number fmin(Number a, Number b) { return costing(1, std::fmin(a.value, b.value)); }
inline Number fmax(Number a, Number b) { return costing(1, std::fmax(a.value, b.value)); }
inline Number rsqrt_approx_ftz(Number x) { return ::rsqrt_approx_ftz(x.value); }
inline long long __double_as_longlong(Number x) { return ::__double_as_longlong(x.value); }
inline int __double2hiint(Number x) { return ::__double2hiint(x.value); }
inline double value_of(Number x) { return x.value; }
inline Number shaped_as(Number, double value) { return value; }
inline int shaped_as(int, double value) { return int(value); }

}  // namespace counting

#undef __shfl_sync
#define __shfl_sync(mask, x, lane) counting::shaped_as(x, UNWATCHED(shuffle, mask, counting::value_of(x), lane, __LINE__))
#undef __CUDA_ARCH__
#define __CUDA_ARCH__ 750  // a card with no float64 tensor cores
#undef MMA_M8N8K4
#define MMA_M8N8K4(...)
#define double counting::Number
