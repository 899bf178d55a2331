#include "io/store/xdmf.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace hbvm::io {
namespace {

constexpr const char* grid_points = "coordinates/points";
constexpr const char* grid_cells = "coordinates/cells";
constexpr Index batch = 1 << 14;

std::string spaced(const std::vector<Index>& numbers) {
  return fmt::format("{}", fmt::join(numbers, " "));
}

struct Datasets {
  const std::string& source;

  std::string item(const std::string& dataset, const std::vector<Index>& shape,
                   std::string_view type = "Float", int bytes = 8) const {
    return fmt::format(
        R"(<DataItem Format="HDF" NumberType="{}" Precision="{}" Dimensions="{}">{}:/{}</DataItem>)",
        type, bytes, spaced(shape), source, dataset);
  }

  std::string geometry(const std::string& dataset, Index points) const {
    return fmt::format("<Geometry GeometryType=\"XYZ\">{}</Geometry>\n",
                       item(dataset, {points, 3}));
  }

  // One row of a dataset, seen as an array with these sides.
  std::string attribute(const std::string& name, std::string_view type, const std::string& dataset,
                        const std::vector<Index>& shape, Index row,
                        const std::vector<Index>& sides) const {
    std::vector<Index> start(shape.size()), count = shape;
    start[0] = row;
    count[0] = 1;
    return fmt::format(R"(<Attribute Name="{}" AttributeType="{}" Center="Node">)"
                       R"(<DataItem ItemType="HyperSlab" Dimensions="{}">)"
                       R"(<DataItem Format="XML" Dimensions="3 {}">{} {} {}</DataItem>)"
                       "{}</DataItem></Attribute>\n",
                       name, type, spaced(sides), shape.size(), spaced(start),
                       spaced(std::vector<Index>(shape.size(), 1)), spaced(count),
                       item(dataset, shape));
  }
};

// `contents` gives the elements of a state's grid.
void write_series(const std::string& path, const StoredArray& t, const auto& contents,
                  Outlast outlast) {
  OutputFile file(path);
  file.write(
      "<?xml version=\"1.0\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n"
      "<Grid Name=\"trajectory\" GridType=\"Collection\" CollectionType=\"Temporal\">\n");
  double before = NAN;
  for (Index state = 0; state < t.rows();) {
    for (const double time : t.read(state, std::min(batch, t.rows() - state))) {
      if (time != before) {  // a reader would show two states of one time as two bodies
        file.write(fmt::format(
            "<Grid Name=\"state\" GridType=\"Uniform\">\n<Time Value=\"{}\"/>\n{}</Grid>\n", time,
            contents(state)));
      }
      before = time;
      ++state;
    }
  }
  file.write("</Grid>\n</Domain>\n</Xdmf>\n");
  file.commit(outlast);
}

// How many boxes lie between the points of a grid. There are none unless it has three axes.
Index boxes_of(const std::vector<Index>& sides) {
  return sides.size() == 3 ? (sides[0] - 1) * (sides[1] - 1) * (sides[2] - 1) : 0;
}

bool needs_long_numbers(Index points) { return points > std::numeric_limits<std::int32_t>::max(); }

// XDMF's regular grids have x running fastest, so ours must be given point by point.
void write_points(Hdf5File& file, const Grid& grid) {
  const Index points = grid.points();
  file.create(grid_points, {points, 3});
  for (Index first = 0; first < points; first += batch) {
    std::vector<double> values(3 * std::min(batch, points - first));
    for (int a = 0; a < std::ssize(grid.axes); ++a) {
      const Axis& axis = grid.axes[a];
      const Index stride = grid.stride(a);
      for (Index i = 0; 3 * i < std::ssize(values); ++i) {
        values[3 * i + a] = axis.coordinate((first + i) / stride % axis.points());
      }
    }
    file.write_values(grid_points, 3 * first, values);
  }
}

// With z running fastest, the cells of a structured grid would be inside out. So they are listed.
void write_boxes(Hdf5File& file, const std::vector<Index>& sides) {
  const Index boxes = boxes_of(sides), y = sides[2], x = sides[1] * y;
  file.create(grid_cells, {boxes, 8},
              needs_long_numbers(sides[0] * x) ? Hdf5File::Type::int64 : Hdf5File::Type::int32);
  std::vector<double> corners;
  for (Index first = 0; first < boxes; first += batch) {
    corners.clear();
    for (Index box = first; box < std::min(first + batch, boxes); ++box) {
      const Index column = box / (sides[2] - 1);
      const Index lowest =
          column / (sides[1] - 1) * x + column % (sides[1] - 1) * y + box % (sides[2] - 1);
      for (const Index point : {lowest, lowest + 1}) {
        for (const Index corner : {point, point + x, point + x + y, point + y})
          corners.push_back(static_cast<double>(corner));
      }
    }
    file.write_values(grid_cells, 8 * first, corners);
  }
}

std::string grid_shape(const Datasets& data, const StateShape& shape,
                       const std::vector<Index>& three_sides) {
  const Index points = shape.rows(), boxes = boxes_of(shape.sides);
  if (boxes > 0) {
    return fmt::format(
        "<Topology TopologyType=\"Hexahedron\" NumberOfElements=\"{}\">{}</Topology>\n{}", boxes,
        data.item(grid_cells, {boxes, 8}, "Int", needs_long_numbers(points) ? 8 : 4),
        data.geometry(grid_points, points));
  }
  if (shape.sides.size() > 1) {
    return fmt::format("<Topology TopologyType=\"3DSMesh\" Dimensions=\"{}\"/>\n{}",
                       spaced(three_sides), data.geometry(grid_points, points));
  }
  return fmt::format(
      "<Topology TopologyType=\"3DRectMesh\" Dimensions=\"{0}\"/>\n"
      "<Geometry GeometryType=\"VXVYVZ\">{1}{2}{2}</Geometry>\n",
      spaced(three_sides), data.item("coordinates/x", {points}),
      R"(<DataItem Format="XML" Dimensions="1">0</DataItem>)");
}

}  // namespace

void write_grid_for_xdmf(Hdf5File& file, const Grid& grid) {
  std::vector<Index> sides(grid.axes.size());
  std::ranges::transform(grid.axes, sides.begin(), &Axis::points);
  if (sides.size() > 1) write_points(file, grid);
  if (boxes_of(sides) > 0) write_boxes(file, sides);
}

void write_grid_xdmf(const std::string& path, const std::string& source, const StoredRun& run,
                     Outlast outlast) {
  const Datasets data{source};
  std::vector<Index> sides = run.shape.sides;
  sides.insert(sides.begin(), 3 - sides.size(), 1);
  const std::string shape = grid_shape(data, run.shape, sides);
  if (boxes_of(run.shape.sides) > 0) sides = {run.shape.rows()};
  const auto contents = [&](Index state) {
    std::string text = shape;
    for (const std::string& field : run.shape.fields)
      text +=
          data.attribute(field, "Scalar", "fields/" + field, run.fields[0].shape(), state, sides);
    return text;
  };
  write_series(path, run.t, contents, outlast);
}

void write_mesh_xdmf(const std::string& path, const std::string& source, const StoredRun& run,
                     Index cells, Outlast outlast) {
  const Datasets data{source};
  const Index points = run.mesh.points.rows();
  const std::string shape = fmt::format(
      "<Topology TopologyType=\"Mixed\" NumberOfElements=\"{}\">{}</Topology>\n{}"
      "<Attribute Name=\"node\" AttributeType=\"Scalar\" Center=\"Node\">{}</Attribute>\n",
      cells, data.item("mesh/topology", run.mesh.topology.shape(), "Int"),
      data.geometry("mesh/points", points), data.item("mesh/nodes", {points}, "Int"));
  const auto contents = [&](Index state) {
    std::string text = shape;
    for (const std::string name : {"displacement", "velocity"}) {
      text += data.attribute(name, "Vector", "mesh/" + name, run.mesh.displacement.shape(), state,
                             {points, 3});
    }
    return text;
  };
  write_series(path, run.t, contents, outlast);
}

}  // namespace hbvm::io
