// A fit as files and as words. docs/outputs.md describes the files. Every function that takes a path
// replaces it atomically: after an error or a kill, what was there before is still there.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye {

struct Labels;
struct Tags;

struct OutputOptions {
  const Labels* labels = nullptr;  ///< Known labels, to show beside the features.
  double read_seconds = 0;         ///< For summary.json.
  double fit_seconds = 0;          ///< Without the checks.
  double check_seconds = 0;
  double calibration_seconds = 0;
};

/// Writes fit.h5, features.csv, units.csv, dwell.csv, report.html and summary.json, creating `folder`.
/// No file is replaced until all are on disk. A checkpoint.h5 is removed. Throws an InputError if
/// another fit is writing to the folder.
void write_outputs(const Result& result, const std::filesystem::path& folder,
                   const OutputOptions& options = {});

void write_report(const Result& result, const std::filesystem::path& file, const OutputOptions& options = {});

/// The table `stimulus,time,unit,mean,lower,upper` of `predict`, without holding it in memory.
void write_predictions(const Result& result, const std::filesystem::path& file);

/// The columns of features.csv, with `trial` after `stimulus` if each trial was tagged alone.
void write_tags(const Tags& tags, const std::filesystem::path& file);

/// What was found, in plain words and a small table, as lines for a terminal.
std::string describe(const Result& result, const OutputOptions& options = {});

/// Writes, and reads, a result in the format of fit.h5. Equal results give equal bytes.
void save(const Result& result, const std::filesystem::path& file);
Result load(const std::filesystem::path& file);

/// The same bytes in memory.
std::string to_bytes(const Result& result);
Result from_bytes(std::string_view bytes);

}  // namespace vmp::neurons_eye
