#include "recordings/counts/columns.hpp"

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/recording_builder.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr const char* source = "the table";

std::string row_place(Index row) { return fmt::format("row {}", row); }

void check_size(std::size_t size, std::size_t expected, std::string_view name) {
  if (size == expected) return;
  refuse(source, "{} has size {}, not {}. Give values for every row of count.", name, size, expected);
}

/// Translates a column's codes into those of the builder.
class Recoder {
 public:
  Recoder(const LabelColumn& column, std::string_view name, std::size_t rows, LabelSet& labels)
      : column_(column), name_(name) {
    check_size(column.codes.size(), rows, name);
    for (const std::string& label : column.names) codes_.push_back(label.empty() ? -1 : labels.add(label));
  }

  std::int32_t operator()(Index row) const {
    const Index code = column_.codes[row];
    if (code < 0 || code >= std::ssize(codes_) || codes_[code] < 0) {
      refuse(row_place(row), "the {} has no label. Give it one, or remove the row.", name_);
    }
    return codes_[code];
  }

 private:
  const LabelColumn& column_;
  std::string_view name_;
  std::vector<std::int32_t> codes_;
};

}  // namespace

Recording from_columns(const CountColumns& columns, const ReadOptions& options) {
  const std::size_t rows = columns.count.size(), width = options.covariates.size();
  check_size(columns.time.size(), rows, "time");
  check_size(columns.covariates.size(), rows * width, "covariates");

  RecordingBuilder builder(source, options, row_place);
  builder.expect_slips();
  const Recoder unit(columns.unit, "unit", rows, builder.units);
  std::optional<Recoder> stimulus, trial;
  if (!columns.stimulus.codes.empty()) stimulus.emplace(columns.stimulus, "stimulus", rows, builder.stimuli);
  if (!columns.trial.codes.empty()) trial.emplace(columns.trial, "trial", rows, builder.trials);
  if (!stimulus) builder.stimuli.add(only_stimulus);

  const bool has_exposure = !columns.exposure.empty();
  if (has_exposure) {
    check_size(columns.exposure.size(), rows, exposure_name);
    builder.expect_exposure();
  }
  std::vector<double> values;
  builder.reserve(std::ssize(columns.count));
  for (Index row = 0; row < std::ssize(columns.count); ++row) {
    const auto place = [row] { return row_place(row); };
    const Cell cell{unit(row), stimulus ? (*stimulus)(row) : 0, trial ? (*trial)(row) : 0,
                    as_bin(columns.time[row], place), as_count(columns.count[row], place)};
    const auto covariates = columns.covariates.subspan(row * width, width);
    for (std::size_t i = 0; i < width && cell.count != not_observed; ++i) {
      if (std::isfinite(covariates[i])) continue;
      refuse(place(), "the covariate {} is {}. Give a finite number, or remove the row.",
             shown(options.covariates[i]), covariates[i]);
    }
    values.assign(covariates.begin(), covariates.end());
    if (has_exposure) values.push_back(columns.exposure[row]);
    builder.add(cell, values);
  }
  return std::move(builder).finish().held;
}

}  // namespace vmp::neurons_eye::detail
