#include "io/store/xdmf.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace hbvm::io {
namespace {

std::string item(const std::string& source, const std::string& dataset, const std::string& sides,
                 int precision) {
  return fmt::format(
      R"(<DataItem Format="HDF" NumberType="Float" Precision="{}" Dimensions="{}">{}:/{}</DataItem>)",
      precision, sides, source, dataset);
}

// `sides` are those of the mesh, which always has three.
std::string mesh(const std::string& source, const StoredRun& run, const std::string& sides) {
  const Index points = run.fields[0].width();
  const bool line = run.coordinates.size() == 1;
  const std::string zero = R"(<DataItem Format="XML" Dimensions="1">0</DataItem>)";
  return fmt::format(
      "<Topology TopologyType=\"{}\" Dimensions=\"{}\"/>\n"
      "<Geometry GeometryType=\"{}\">{}</Geometry>\n",
      line ? "3DRectMesh" : "3DSMesh", sides, line ? "VXVYVZ" : "XYZ",
      line ? item(source, "coordinates/x", std::to_string(points), 8) + zero + zero
           : item(source, xdmf_points, fmt::format("{} 3", points), 4));
}

}  // namespace

void write_xdmf(const std::string& path, const std::string& source, const StoredRun& run,
                Outlast outlast) {
  std::string sides, zeros, ones;
  for (const StoredArray& axis : run.coordinates) {
    sides += fmt::format(" {}", axis.rows());
    zeros += " 0";
    ones += " 1";
  }
  const size_t rank = run.coordinates.size();
  const std::string mesh_sides =
      rank == 3 ? sides.substr(1) : fmt::format("{}{}", rank == 2 ? "1" : "1 1", sides);
  const std::string geometry = mesh(source, run, mesh_sides);
  const Index states = run.t.rows();

  OutputFile file(path);
  file.write(
      "<?xml version=\"1.0\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n"
      "<Grid Name=\"trajectory\" GridType=\"Collection\" CollectionType=\"Temporal\">\n");
  constexpr Index batch = 4096;
  std::vector<double> times;
  for (Index state = 0; state < states; ++state) {
    if (state % batch == 0) times = run.t.read(state, std::min(batch, states - state));
    file.write(fmt::format("<Grid Name=\"state\" GridType=\"Uniform\">\n<Time Value=\"{}\"/>\n{}",
                           times[state % batch], geometry));
    for (const std::string& field : run.shape.fields) {
      file.write(fmt::format(
          R"(<Attribute Name="{}" Center="Node"><DataItem ItemType="HyperSlab" Dimensions="{}">)"
          R"(<DataItem Format="XML" Dimensions="3 {}">{}{} 1{} 1{}</DataItem>)"
          "{}</DataItem></Attribute>\n",
          field, mesh_sides, rank + 1, state, zeros, ones, sides,
          item(source, "fields/" + field, fmt::format("{}{}", states, sides), 8)));
    }
    file.write("</Grid>\n");
  }
  file.write("</Grid>\n</Domain>\n</Xdmf>\n");
  file.commit(outlast);
}

}  // namespace hbvm::io
