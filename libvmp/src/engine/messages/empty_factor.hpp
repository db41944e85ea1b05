#pragma once

#include "vmp/plugin/search.hpp"

namespace vmp::detail {

/// Stands in the place of a factor that was taken out, so that the others keep their numbers.
class EmptyFactor final : public Factor {
 public:
  static std::unique_ptr<Factor> make(Binding&, FactorId) { return std::make_unique<EmptyFactor>(); }

  double energy(Beliefs&, const Slice&) const override { return 0; }
  void send(Beliefs&, int, const Slice&, std::vector<Table>&) const override {}
};

}  // namespace vmp::detail
