// The first byte of an input chooses the kind of table, its header, its encoding and its compression.
// Only an InputError may stop a reader, and any recording that it returns must be valid.
#include <zlib.h>

#include <array>
#include <cstdint>
#include <optional>

#include "memory_file.hpp"
#include "recordings/spikes/binning.hpp"
#include "recordings/tables/counts_table.hpp"
#include "recordings/tables/frames.hpp"
#include "recordings/tables/spikes_table.hpp"
#include "recordings/tables/trials_table.hpp"
#include "recordings/validate.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/labels.hpp"

using namespace vmp::neurons_eye;

namespace {

enum Kind { counts, repeats, wide, spikes, trials, labels, frames, exposed, kinds };

/// A start that saves the fuzzer from having to guess the names of columns.
constexpr std::array<const char*, kinds> headers{"unit,trial,stimulus,time,count,x\n",
                                                 "unit;time;count\n",
                                                 "time\ta\tb\n",
                                                 "unit,time\n",
                                                 "unit,stimulus,start,stop\n",
                                                 "stimulus,time,kind\n",
                                                 "frame,start,stop,a,b\n",
                                                 "unit,time,count,bin_exposure\n"};

std::string gzipped(std::string text) {
  z_stream zip{};
  deflateInit2(&zip, 1, Z_DEFLATED, 16 + 9, 1, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&zip, text.size()), '\0');
  zip.next_in = reinterpret_cast<Bytef*>(text.data());
  zip.avail_in = text.size();
  zip.next_out = reinterpret_cast<Bytef*>(packed.data());
  zip.avail_out = packed.size();
  deflate(&zip, Z_FINISH);
  packed.resize(zip.total_out);
  deflateEnd(&zip);
  return packed;
}

std::optional<Recording> read_as(Kind kind, const std::filesystem::path& path, ReadOptions options) {
  detail::Session session{"", {{"1", {0.5, 1, 2.25}}}, {{"t", "s", "", 0, 3}}};
  options.bin_width = 0.5;
  options.wide = kind == wide;
  options.trials = path;
  if (kind == counts) options.covariates = {"x"};
  if (kind == exposed) options.where = "time >= 0";
  switch (kind) {
    case labels:
      read_labels(path, {{"u"}, {"1", "s"}, {2, 3}, {}}, options);
      return std::nullopt;
    case spikes:
      session.trains = detail::read_spikes_table(path, options).trains;
      return detail::bin_spikes({session}, options);
    case frames:
      options.frame_column = "frame";
      options.stimulus_column = "a,b";
      session.trials = detail::TrialsTable(options).for_units(session, options.note);
      options.bin_width = detail::frame_width({session}, 0);
      return detail::bin_spikes({session}, options);
    case trials:
      session.trials = detail::TrialsTable(options).for_units(session, options.note);
      // Long trials within the limits are valid, but would take the fuzzer's time and memory.
      std::erase_if(session.trials, [](const detail::Trial& trial) {
        return trial.stop - trial.start > 1e3 && trial.stop - trial.start < 1e7;
      });
      return detail::bin_spikes({session}, options);
    default:
      return detail::read_counts_tables({path}, options, detail::Storing::all_in_memory(), {}).held;
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const auto kind = static_cast<Kind>((data[0] & 7) % kinds);
  const bool has_header = data[0] & 8, is_gzipped = data[0] & 16, is_cut = data[0] & 32;
  std::string bytes = (has_header ? headers[kind] : "") + std::string(data + 1, data + size);
  if (is_gzipped) bytes = gzipped(bytes);
  if (is_gzipped && is_cut) bytes.resize(bytes.size() * 3 / 4);
  // Otherwise that bit puts the input after a gzip member, where only another may follow.
  if (is_cut && !is_gzipped) bytes = gzipped(headers[kind]) + bytes;
  constexpr std::array encodings{"", "", "UTF-16LE", "CP932"};
  const ReadOptions options{.encoding = encodings[data[0] >> 6], .note = [](const std::string&) {}};

  std::optional<Recording> recording;
  try {
    recording = read_as(kind, vmp::test::MemoryFile(bytes).path(), options);
  } catch (const vmp::InputError&) {
  }
  if (recording) detail::validate(*recording);
  return 0;
}
