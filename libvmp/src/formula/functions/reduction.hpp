// y = the sum, or the product, of a term over the steps of a plate.
//
// Each statistic of the term is bilinear: the sum over pairs p of outer[p] * inner[p], where the two sides
// lie on different plates, as a unit's gains and a time bin's state probabilities do. The term is then never
// stored for every cell and step. Any other term is one inner side, with no outer one.
#pragma once

#include "src/formula/functions/functions.hpp"
#include "vmp/plugin/normal_form.hpp"

namespace vmp::detail {

struct ReductionLayout {
  /// Some inputs of the function, which make one side of every pair.
  struct Side {
    std::vector<int> inputs{};  ///< One for each pair; or one for all, if it is a selector.
    bool is_selector = false;
  };

  std::vector<Statistic> statistics;
  std::vector<Combination> combinations;  ///< By statistic.
  Index pairs = 1;
  Side outer{}, inner{};
  /// The result's plates are those of both sides, then those of the outer side, then those of the inner side.
  std::size_t shared_plates = 0, outer_plates = 0;
};

std::shared_ptr<const Function> reduction_function(ReductionLayout layout);

}  // namespace vmp::detail
