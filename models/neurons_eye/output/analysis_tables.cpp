#include "neurons_eye/output/analysis_tables.hpp"

#include <fmt/format.h>

#include "neurons_eye/settings/names.hpp"
#include "recordings/csv_text.hpp"

namespace vmp::neurons_eye::detail {

TextTable comparison_table(const Comparison& comparison) {
  TextTable table{{"model", "features", "dynamics", "noise", "features_used", "elbo", "log_likelihood",
                   "bits_per_spike", "poisson_bits_per_spike", "se", "poisson_se", "gap_se",
                   "poisson_gap_se"}};
  const auto add = [&](std::vector<std::string> row, const Score& score, const ScoreErrors& errors) {
    row.resize(6);
    row.push_back(fmt::format("{:.1f}", score.log_likelihood));
    for (const double bits : {score.bits_per_spike(), score.poisson_bits_per_spike(), errors.bits_per_spike,
                              errors.poisson_bits_per_spike, errors.gap, errors.poisson_gap}) {
      row.push_back(fmt::format("{:.4f}", bits));
    }
    table.push_back(row);
  };
  for (const Candidate& each : comparison.ranked) {
    add({"neurons-eye", std::to_string(each.settings.features), name_of(each.settings.dynamics),
         noise_name(each.settings), std::to_string(each.features_used), fmt::format("{:.1f}", each.elbo)},
        each.held_out, each.errors);
  }
  add({"psth"}, comparison.psth, comparison.psth_errors);
  add({"constant"}, comparison.constant, comparison.constant_errors);
  return table;
}

std::string decoding_csv(const std::vector<Decoding>& decodings) {
  std::string text = "label,inputs,penalty,class,hit_rate,mean_hit_rate,standard_error\n";
  for (const Decoding& each : decodings) {
    for (std::size_t c = 0; c < each.classes.size(); ++c) {
      text +=
          fmt::format("{},{},{},{},{:.4f},{:.4f},{:.4f}\n", csv_field(each.label), each.inputs, each.penalty,
                      csv_field(each.classes[c]), each.hit_rates[c], each.mean_hit_rate, each.standard_error);
    }
  }
  return text;
}

std::string left_out_note(const Score& score) {
  return fmt::format("left out {} of {} observations, which lie past the end of their stimulus in the fit.",
                     score.left_out, score.left_out + score.observations);
}

}  // namespace vmp::neurons_eye::detail
