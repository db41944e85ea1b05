// Include after <hwy/highway.h> in a file of kernels. Highway compiles such a file once for each
// instruction set, so this header has no include guard.

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Arrays padded for these kernels have a multiple of 8 entries.
using Wide = hn::CappedTag<double, 8>;
using Single = hn::CappedTag<double, 1>;

/// Calls `body(tag, i)` on whole vectors of [0, size), then on the entries left over.
template <class Body>
HWY_INLINE void each_vector(Index size, const Body& body) {
  const auto lanes = static_cast<Index>(hn::Lanes(Wide()));
  Index i = 0;
  for (; i + lanes <= size; i += lanes) body(Wide(), i);
  for (; i < size; ++i) body(Single(), i);
}

/// A running sum that takes whole vectors and single entries.
class Total {
 public:
  // Written out, since an implicit constructor would not be compiled for this instruction set.
  HWY_INLINE Total() : wide_(hn::Zero(Wide())) {}

  template <class D>
  HWY_INLINE void add(D, hn::Vec<D> values) {
    if constexpr (hwy::IsSame<D, Wide>()) {
      wide_ = hn::Add(wide_, values);
    } else {
      single_ += hn::GetLane(values);
    }
  }
  HWY_INLINE double value() const { return hn::GetLane(hn::SumOfLanes(Wide(), wide_)) + single_; }

 private:
  hn::Vec<Wide> wide_;
  double single_ = 0;
};

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
