#pragma once

#include "recordings/tables/parquet.hpp"
#include "recordings/text/table.hpp"

namespace vmp::neurons_eye::detail {

/// Delimited text or Parquet. The `expected` columns tell the header of a text from any title above it.
inline std::unique_ptr<Rows> open_table(const std::filesystem::path& path,
                                        const std::vector<ColumnName>& expected, const ReadOptions& options) {
  if (is_parquet(path)) return open_parquet(path, options);
  return std::make_unique<Table>(path, expected, options);
}

}  // namespace vmp::neurons_eye::detail
