#include "recordings/tables/parquet.hpp"

#include <array>
#include <fstream>

#include "recordings/folders.hpp"
#include "recordings/single_precision.hpp"
#include "recordings/tables/stored_table.hpp"
#include "recordings/text/unicode.hpp"

namespace vmp::neurons_eye::detail {
namespace {

class ParquetTable final : public Rows {
 public:
  ParquetTable(const std::filesystem::path& path, const ReadOptions& options) {
    source_ = path.string();
    file_ = placing_errors([&] { return options.open_parquet(path); });
    for (const std::string& name : file_->names()) names_.emplace_back(trimmed(clean_text(name).text));
  }

  bool next() override {
    if (++row_ < batch_end_) return true;
    batch_start_ = batch_end_;
    batch_end_ += placing_errors([this] { return file_->next_batch(); });
    columns_.assign(names_.size(), {});
    return row_ < batch_end_;
  }

  std::string_view label(Index column) override {
    const Loaded& values = loaded(column);
    if (values.codes.empty()) return label_ = number_text(values.numbers[row_ - batch_start_]);
    return values.texts[values.codes[row_ - batch_start_]];
  }

  double number(Index column) override {
    const Loaded& values = loaded(column);
    const Index row = row_ - batch_start_;
    const double value = values.numbers[values.codes.empty() ? row : values.codes[row]];
    return std::isinf(value) ? number_in_label(column) : value;
  }

  double rounding(Index column) override {
    const Loaded& values = loaded(column);
    return values.is_single ? single_rounding(values.numbers[row_ - batch_start_]) : 0;
  }

  Index line() const override { return row_ < batch_end_ ? row_ : -1; }
  std::vector<Index> columns_of_words() const override { return file_->text_columns(); }

 private:
  /// Where there are `codes`, `numbers` has the value of each text, or infinity if it is no plain number.
  using Loaded = ParquetFile::Column;

  template <class Action>
  std::invoke_result_t<Action> placing_errors(const Action& action) const try {
    return action();
  } catch (const InputError& error) {
    refuse(source_, "{}", error.what());
  }

  const Loaded& loaded(Index column) {
    Loaded& values = columns_[column];
    if (!values.numbers.empty()) return values;
    values = placing_errors([&] { return file_->column(column); });
    if (values.is_single)
      for (double& value : values.numbers) value = as_written(static_cast<float>(value));
    values.is_single = values.is_single || (values.codes.empty() && were_single(values.numbers));
    for (std::string& text : values.texts) {
      text = std::string(trimmed(clean_text(text).text));
      values.numbers.push_back(plain_number(text).value_or(std::numeric_limits<double>::infinity()));
    }
    return values;
  }

  std::shared_ptr<ParquetFile> file_;
  std::vector<Loaded> columns_;
  std::string label_;
  Index row_ = -1, batch_start_ = 0, batch_end_ = 0;
};

}  // namespace

bool is_parquet(const std::filesystem::path& path) {
  if (!is_file(path)) return false;
  if (path.extension() == ".pqt" || path.extension() == ".parquet") return true;
  std::ifstream in(path, std::ios::binary);
  const auto has_signature = [&in] {
    std::array<char, 4> bytes{};
    return in.read(bytes.data(), bytes.size()) && std::string_view(bytes.data(), bytes.size()) == "PAR1";
  };
  return has_signature() && in.seekg(-4, std::ios::end) && has_signature();
}

std::unique_ptr<Rows> open_parquet(const std::filesystem::path& path, const ReadOptions& options) {
  if (options.open_parquet) return std::make_unique<ParquetTable>(path, options);
  refuse(
      path.string(),
      "Parquet is not read without pyarrow. Install it beside the Python package libvmp, and give the same "
      "arguments to `python -m libvmp`. Or save the table as CSV.");
}

}  // namespace vmp::neurons_eye::detail
