#include <zlib.h>

#include <ostream>
#include <set>

#include "recordings/counts/recording_builder.hpp"
#include "recordings/csv_text.hpp"
#include "recordings/messages.hpp"
#include "recordings/timeline.hpp"
#include "recordings/validate.hpp"
#include "recordings/words.hpp"
#include "vmp/detail/files.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// Gathers text and passes it on to a stream, plain or gzipped.
class TextSink {
 public:
  TextSink(std::ostream& out, bool gzipped) : out_(out), gzipped_(gzipped) {
    constexpr int level = 3, gzip_window = 16 + MAX_WBITS, memory_level = 8;
    if (deflateInit2(&zip_, level, Z_DEFLATED, gzip_window, memory_level, Z_DEFAULT_STRATEGY) != Z_OK) {
      throw std::bad_alloc();
    }
  }
  TextSink(const TextSink&) = delete;
  TextSink& operator=(const TextSink&) = delete;
  ~TextSink() { deflateEnd(&zip_); }

  template <class... Values>
  void print(fmt::format_string<Values...> text, Values&&... values) {
    fmt::format_to(fmt::appender(text_), text, std::forward<Values>(values)...);
    if (text_.size() >= block) pass_on(Z_NO_FLUSH);
  }

  void finish() { pass_on(Z_FINISH); }

 private:
  static constexpr unsigned block = 1 << 16;

  void pass_on(int flush) {
    if (gzipped_) {
      std::vector<char> packed(block);
      zip_.next_in = reinterpret_cast<Bytef*>(text_.data());
      zip_.avail_in = text_.size();
      do {
        zip_.next_out = reinterpret_cast<Bytef*>(packed.data());
        zip_.avail_out = block;
        deflate(&zip_, flush);
        out_.write(packed.data(), block - zip_.avail_out);
      } while (zip_.avail_out == 0);
    } else {
      out_.write(text_.data(), static_cast<std::streamsize>(text_.size()));
    }
    text_.clear();
  }

  std::ostream& out_;
  bool gzipped_;
  z_stream zip_{};
  fmt::memory_buffer text_;
};

std::vector<std::string> csv_fields(std::vector<std::string> labels) {
  for (std::string& label : labels) label = csv_field(label);
  return labels;
}

std::string header(const Recording& recording, const std::filesystem::path& path) {
  std::string text = "unit,trial,stimulus,time,count";
  std::set<std::string> taken{"unit", "trial", "stimulus", "time", "count"};
  std::vector<std::string> names = recording.axes.covariates;
  if (!recording.exposure.empty()) names.emplace_back(exposure_name);
  for (const std::string& name : names) {
    if (!taken.insert(name).second) {
      refuse(path.string(), "two columns would be named {}. Rename that covariate.", shown(name));
    }
    text += fmt::format(",{}", csv_field(name));
  }
  return text;
}

/// The first and last bins of stimuli that no observation shows. Rows with an empty count keep them.
std::set<Index> unobserved_ends(const Recording& recording, const Timeline& timeline) {
  std::vector<char> has_row(recording.axes.times());
  for (const std::int32_t time : recording.time) has_row[time] = 1;
  std::set<Index> times;
  bool shows_first_bin = false;
  for (Index stimulus = 0; stimulus < std::ssize(recording.axes.stimuli); ++stimulus) {
    shows_first_bin = shows_first_bin || has_row[timeline.start(stimulus)];
    if (const Index last = timeline.start(stimulus + 1) - 1; !has_row[last]) times.insert(last);
  }
  if (!shows_first_bin) times.insert(0);
  return times;
}

void write_rows(const Recording& recording, TextSink& sink) {
  const Axes& axes = recording.axes;
  const auto units = csv_fields(axes.units), stimuli = csv_fields(axes.stimuli);
  const auto trials = csv_fields(recording.trials);
  const Timeline timeline(axes);
  const auto print_place = [&](Index unit, Index trial, Index time) {
    sink.print("{},{},{},{},", units[unit], trials[trial], stimuli[timeline.stimulus(time)],
               timeline.bin(time));
  };
  const Index width = std::ssize(axes.covariates);
  for (Index row = 0; row < recording.size(); ++row) {
    print_place(recording.unit[row], recording.trial[row], recording.time[row]);
    sink.print("{}", recording.count[row]);
    for (Index i = 0; i < width; ++i) sink.print(",{}", recording.covariates[row * width + i]);
    if (!recording.exposure.empty()) sink.print(",{}", recording.exposure[row]);
    sink.print("\n");
  }
  for (const Index time : unobserved_ends(recording, timeline)) {
    print_place(recording.unit.front(), recording.trial.front(), time);
    sink.print("{}\n", std::string(width + (recording.exposure.empty() ? 0 : 1), ','));
  }
}

}  // namespace
}  // namespace detail

void write_counts(const Recording& recording, const std::filesystem::path& path) {
  detail::validate(recording);
  const std::string header = detail::header(recording, path);
  vmp::detail::write_file(path, [&](std::ostream& out) {
    detail::TextSink sink(out, detail::folded(path.extension().string()) == detail::folded(".gz"));
    sink.print("{}\n", header);
    detail::write_rows(recording, sink);
    sink.finish();
  });
}

}  // namespace vmp::neurons_eye
