#include "recordings/tables/spikes_table.hpp"

#include <cmath>

#include "recordings/counts/label_set.hpp"
#include "recordings/limits.hpp"
#include "recordings/tables/column_names.hpp"
#include "recordings/text/table.hpp"

namespace vmp::neurons_eye::detail {

std::vector<SpikeTrain> read_spikes_table(const std::filesystem::path& path, const ReadOptions& options) {
  const ColumnNames names(options);
  Table table(path, {names.unit, names.time}, options);
  const Index unit = table.require(names.unit), time = table.require(names.time);
  if (table.find(names.count)) {
    refuse(table.place(), "this is a table of counts, not of spike times. Drop --trials.");
  }
  table.note_unused(options.note);

  LabelSet units;
  std::vector<SpikeTrain> trains;
  Index without_time = 0;
  for (Index spikes = 1; table.next(); ++spikes) {
    const Index code = units.add(table.filled_label(unit));
    if (code == std::ssize(trains)) trains.emplace_back();
    if (units.size() > limits::units || spikes > limits::spikes) {
      refuse(table.place(),
             "the table is past the limits of {} units and {} spikes. Check its columns, or split it.",
             limits::units, limits::spikes);
    }
    if (const double seconds = table.number(time); std::isnan(seconds)) {
      ++without_time;
    } else {
      trains[code].times.push_back(seconds);
    }
  }
  if (without_time > 0) {
    remark(options.note, table.source(), "took {} without a time as naming a unit, not a spike.",
           counted(without_time, "row"));
  }
  for (Index code = 0; code < units.size(); ++code) trains[code].unit = units[code];
  return trains;
}

}  // namespace vmp::neurons_eye::detail
