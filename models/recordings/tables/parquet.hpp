// Parquet is decoded by Arrow, which the library does not link. The Python package passes in pyarrow's.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>

#include "recordings/tables/rows.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// An open file, a batch of rows at a time. Failures are InputErrors, without the file's name.
class ParquetFile {
 public:
  /// Floating-point numbers, or else for each row the index of its text.
  struct Column {
    std::vector<double> numbers;
    bool is_single = false;
    std::vector<std::int32_t> codes;
    std::vector<std::string> texts;
  };

  virtual ~ParquetFile() = default;
  virtual std::vector<std::string> names() = 0;
  /// The columns whose type is text.
  virtual std::vector<Index> text_columns() = 0;
  /// Moves to the next batch, and returns its number of rows: 0 at the end.
  virtual Index next_batch() = 0;
  virtual Column column(Index position) = 0;
};

/// By its name or its first and last bytes. Never reads from a pipe.
bool is_parquet(const std::filesystem::path& path);

/// Refuses, with the way out, if the options have nothing to read Parquet with.
std::unique_ptr<Rows> open_parquet(const std::filesystem::path& path, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
