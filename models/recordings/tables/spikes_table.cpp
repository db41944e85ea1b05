#include "recordings/tables/spikes_table.hpp"

#include <algorithm>
#include <cmath>

#include "recordings/limits.hpp"
#include "recordings/tables/column_names.hpp"
#include "recordings/tables/open_table.hpp"
#include "recordings/units/units_of_rows.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {

Session read_spikes_table(const std::filesystem::path& path, const ReadOptions& options) {
  const ColumnNames names(options);
  const std::unique_ptr<Rows> table = open_table(path, {names.unit, names.time}, options);
  LabelSet labels;
  UnitsOfRows units(labels, options);
  units.open(*table);
  const Index time = table->require(names.time);
  if (table->find(names.count)) {
    refuse(table->place(), "this is a table of counts, not of spike times. Drop --trials.");
  }
  const auto keeps_unrated = [](const std::string& word) {
    return folded(word) == "all" || folded(word) == "unsorted";
  };
  if (!options.quality.empty() && std::ranges::none_of(options.quality, keeps_unrated)) {
    refuse(
        table->source(),
        "a table has no quality labels, so --quality {} cannot be obeyed. Drop it, or choose by a column, as "
        "in --units \"quality == good\".",
        shown(options.quality));
  }
  units.open_others(*table);
  table->note_unused(options.note);

  std::vector<std::vector<double>> times;
  Index without_time = 0;
  for (Index spikes = 1; table->next(); ++spikes) {
    const std::optional<std::int32_t> unit = units.read(*table);
    if (labels.size() > limits::units || spikes > limits::spikes) {
      refuse(table->place(),
             "the table is past the limits of {} units and {} spikes. Check its columns, or split it.",
             limits::units, limits::spikes);
    }
    times.resize(labels.size());
    if (!unit) continue;
    if (const double seconds = table->number(time); std::isnan(seconds)) {
      ++without_time;
    } else {
      times[*unit].push_back(seconds);
    }
  }
  units.report(table->source());
  if (without_time > 0) {
    remark(options.note, table->source(), "took {} without a time as naming a unit, not a spike.",
           counted(without_time, "row"));
  }
  Session session{table->source()};
  for (std::int32_t unit = 0; unit < labels.size(); ++unit) {
    if (units.keeps(unit)) {
      session.trains.push_back({labels[unit], std::move(times[unit])});
    } else {
      session.left_out.push_back(labels[unit]);
    }
  }
  return session;
}

}  // namespace vmp::neurons_eye::detail
