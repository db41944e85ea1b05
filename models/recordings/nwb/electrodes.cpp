#include "recordings/nwb/electrodes.hpp"

#include <memory>

namespace vmp::neurons_eye::detail {

std::vector<LazyColumn> electrode_columns(const NwbTable& units, const std::string& link) {
  const NwbFile& file = units.file();
  if (!file.has(units.path(link)) || !file.has(std::string(electrodes_group) + "/id")) return {};
  const auto electrodes = std::make_shared<NwbTable>(file, electrodes_group, "id");
  std::vector<std::string> of_unit, keys = electrodes->labels(electrodes->require({{"id"}}));
  for (const auto& list : units.lists(link)) of_unit.push_back(list.empty() ? "" : list.front());
  for (std::size_t row = 0; link == "electrodes" && row < keys.size(); ++row) keys[row] = std::to_string(row);
  const std::vector<Index> rows = rows_of_ids(keys, of_unit);

  std::vector<LazyColumn> columns;
  for (Index column = 0; column < std::ssize(electrodes->names()); ++column) {
    const std::string& name = electrodes->names()[column];
    columns.push_back({name, file.place(electrodes->path(name)),
                       [electrodes, column, rows] { return at_rows(electrodes->labels(column), rows); }});
  }
  return columns;
}

}  // namespace vmp::neurons_eye::detail
