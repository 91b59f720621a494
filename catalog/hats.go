package catalog

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/paths"
)

const partitionList = "partition_info.csv"

// A hatsFolder is a catalogue in HATS: a Parquet file, or a folder of them, for each of a set of cells.
type hatsFolder struct {
	dir        string
	properties map[string]string
	rows       int64 // as the properties state them, or -1
	files      int
}

var (
	propertyLine   = regexp.MustCompile(`(?m)^[ \t]*([\w.-]+)[ \t]*[=:][ \t]*(.*?)[ \t\r]*$`)
	propertyEscape = regexp.MustCompile(`\\(.)`)
)

// readProperties returns nil if there is no such file.
func readProperties(path string) (map[string]string, error) {
	const mostBytes = 1 << 20
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && (!info.Mode().IsRegular() || info.Size() > mostBytes) {
		return nil, nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, paths.Explain(path, err)
	}
	// The bytes stand if they cannot be decoded: Java writes Latin-1, and the file may be nothing of ours.
	if decoded, err := text.ReadFile(path, mostBytes>>20); err == nil {
		content = decoded
	}
	properties := map[string]string{}
	for _, line := range propertyLine.FindAllStringSubmatch(string(content), -1) {
		properties[line[1]] = propertyEscape.ReplaceAllString(line[2], "$1")
	}
	return properties, nil
}

// readHATS returns nil for a folder that is no HATS catalogue.
func readHATS(dir string) (*hatsFolder, error) {
	for _, name := range []string{"hats.properties", "properties"} {
		properties, err := readProperties(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(slices.Collect(maps.Keys(properties)), func(key string) bool {
			return strings.HasPrefix(key, "hats_") || key == "dataproduct_type" || key == "obs_collection"
		}) {
			continue
		}
		h := &hatsFolder{dir: dir, properties: properties, rows: -1}
		if stated := properties["hats_nrows"]; stated != "" {
			if h.rows, err = strconv.ParseInt(stated, 10, 64); err != nil || h.rows < 0 {
				return nil, fmt.Errorf("%s: hats_nrows is %.40q, which is no count; download the file again", filepath.Join(dir, name), stated)
			}
		}
		return h, nil
	}
	return nil, nil
}

func (h *hatsFolder) kind() string {
	return strings.ToLower(cmp.Or(h.properties["dataproduct_type"], "object"))
}

// complete has the catalogue's own columns stand for those that the layout leaves open.
func (h *hatsFolder) complete(l Layout) Layout {
	if l.Coordinates != galactic {
		l.Columns.RA = cmp.Or(l.Columns.RA, h.properties["hats_col_ra"])
		l.Columns.Dec = cmp.Or(l.Columns.Dec, h.properties["hats_col_dec"])
	}
	return l
}

// partitionedBy reports whether the positions that are read are those by which rows were given their cells.
func (h *hatsFolder) partitionedBy(r *reading) bool {
	return strings.EqualFold(r.ra, cmp.Or(h.properties["hats_col_ra"], RA)) && strings.EqualFold(r.dec, cmp.Or(h.properties["hats_col_dec"], Dec))
}

// fromCollection returns the catalogue of objects one level down, or nil if no HATS catalogue is there.
func (s finder) fromCollection(dir string) (*hatsFolder, error) {
	collection, err := readProperties(filepath.Join(dir, "collection.properties"))
	if err != nil {
		return nil, err
	}
	entries, err := list(dir)
	if err != nil {
		return nil, err
	}
	var primary string
	if url := collection["hats_primary_table_url"]; url != "" {
		primary = path.Base(url)
	}
	var members, others int
	var other string
	var objects []*hatsFolder
	for _, e := range entries {
		var h *hatsFolder
		if e.IsDir() {
			if h, err = readHATS(e.path); err != nil {
				return nil, err
			}
		}
		switch {
		case h != nil:
			if members++; e.Name() == primary || primary == "" && h.kind() == "object" {
				objects = append(objects, h)
			}
		case e.Name() != "collection.properties":
			others, other = others+1, cmp.Or(other, e.Name())
		}
	}
	switch {
	case members == 0 && collection == nil:
		return nil, nil
	case len(objects) == 0:
		return nil, fmt.Errorf("%s: the HATS collection lacks its catalogue %s; download that too", dir, cmp.Or(primary, "of objects"))
	case len(objects) > 1:
		return nil, fmt.Errorf("%s: holds several HATS catalogues, such as %s and %s; name the folder of one",
			dir, filepath.Base(objects[0].dir), filepath.Base(objects[1].dir))
	case others > 0:
		s.cautions = append(s.cautions, fmt.Sprintf("%s: only the HATS catalogue %s is read, and not %s", dir, filepath.Base(objects[0].dir), andOthers(other, others)))
	}
	return objects[0], nil
}

func andOthers(first string, all int) string {
	if all == 1 {
		return first
	}
	return fmt.Sprintf("%s and %d more", first, all-1)
}

// A partition is an entry whose name is Npix=NUMBER and a suffix, which is "/" for a folder.
type partition struct {
	path, suffix string
	cell         healpix.Cell
}

// checkOutsideMargins refuses a path within the dataset of a HATS catalogue that
// is not of objects. It passes over the folders that are checked already.
func checkOutsideMargins(path string, checked map[string]bool) error {
	dir, err := filepath.Abs(path)
	if err != nil {
		return paths.Explain(path, err)
	}
	for ; !checked[dir]; dir = filepath.Dir(dir) {
		if checked[dir] = true; filepath.Base(dir) != "dataset" {
			continue
		}
		h, err := readHATS(filepath.Dir(dir))
		if h != nil {
			err = h.checkKind()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (h *hatsFolder) checkKind() error {
	switch kind := h.kind(); kind {
	case "object":
		return nil
	case "margin":
		return fmt.Errorf("%s: is a HATS margin, which repeats the rows near the edges of another catalogue's partitions; name that catalogue", h.dir)
	default:
		return fmt.Errorf("%s: is a HATS catalogue of type %.40q, not of objects; name the one that has a row for each galaxy", h.dir, kind)
	}
}

func (s finder) addHATS(h *hatsFolder) error {
	if err := h.checkKind(); err != nil {
		return err
	}
	partitions, err := s.partitionsOf(h)
	if err != nil {
		return err
	}
	before := len(s.files)
	for i, p := range partitions {
		if i > 0 && (partitions[i-1].cell.Contains(p.cell) || p.cell.Contains(partitions[i-1].cell)) {
			return fmt.Errorf("%s: overlaps the partition %s, so galaxies would count twice; download the catalogue again into an empty folder", p.path, partitions[i-1].path)
		}
		if err := s.addPartition(h, p); err != nil {
			return err
		}
	}
	h.files = len(s.files) - before
	s.hats = append(s.hats, h)
	return nil
}

func (s finder) addPartition(h *hatsFolder, p partition) error {
	add := func(e entry) error { return s.add(&file{path: e.path, hats: h, cell: p.cell}, e) }
	info, err := os.Stat(p.path)
	if err != nil {
		return paths.Explain(p.path, err)
	}
	if !info.IsDir() {
		return add(entry{p.path, info})
	}
	before := len(s.files)
	if err = s.walk(p.path, add); err == nil && len(s.files) == before {
		return fmt.Errorf("%s: the partition's folder is empty; download it again", p.path)
	}
	return err
}

// partitionsOf returns the partitions in NESTED order, and warns of any other files among them.
func (s finder) partitionsOf(h *hatsFolder) ([]partition, error) {
	root := filepath.Join(h.dir, "dataset")
	if _, err := os.Stat(root); err != nil {
		root = h.dir // as in the format's first version
	}
	tree := &partitionTree{}
	if err := tree.scan(root, -1, root != h.dir); err != nil {
		return nil, err
	}
	listed, err := readPartitionList(filepath.Join(h.dir, partitionList))
	if err != nil {
		return nil, err
	}
	suffix := cmp.Or(h.properties["hats_npix_suffix"], tree.commonSuffix())
	var partitions []partition
	for _, p := range tree.partitions {
		if _, wanted := listed[p.cell]; p.suffix != suffix || listed != nil && !wanted {
			tree.strays = append(tree.strays, p.path)
		} else if partitions = append(partitions, p); wanted {
			listed[p.cell] = true
		}
	}
	maps.DeleteFunc(listed, func(_ healpix.Cell, found bool) bool { return found })
	if len(listed) > 0 {
		cell := slices.Min(slices.Collect(maps.Keys(listed)))
		name := fmt.Sprintf("Norder=%d/Dir=%d/Npix=%d%s", cell.Order(), cell.Nested()/10000*10000, cell.Nested(), suffix)
		return nil, fmt.Errorf("%s: %w, though %s lists it (partitions missing: %d); download the rest of the catalogue",
			filepath.Join(root, name), fs.ErrNotExist, partitionList, len(listed))
	}
	if len(partitions) == 0 {
		return nil, fmt.Errorf("%s: the HATS catalogue has no partitions named Npix=NUMBER%s; download its folder dataset too", h.dir, suffix)
	}
	if len(tree.strays) > 0 {
		s.cautions = append(s.cautions, andOthers(tree.strays[0], len(tree.strays))+": not among the HATS catalogue's partitions, and so not read")
	}
	if listed == nil {
		s.cautions = append(s.cautions, fmt.Sprintf("%s: has no %s, so a missing partition may pass for empty sky; check that the download is whole", h.dir, partitionList))
	}
	slices.SortStableFunc(partitions, func(a, b partition) int { return byRange(a.cell, b.cell) })
	return partitions, nil
}

// A partitionTree is what the folders of a HATS catalogue hold.
type partitionTree struct {
	partitions []partition
	strays     []string
}

var treeName = regexp.MustCompile(`^(Norder|Dir|Npix)=(\d+)(.*)$`)

// scan reads a folder of partitions of an order, or the root for -1. If the
// folder is for data alone, anything else in it is a stray.
func (t *partitionTree) scan(dir string, order int, dataAlone bool) error {
	entries, err := list(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		var key, suffix string
		var number int64
		if parts := treeName.FindStringSubmatch(e.Name()); parts != nil {
			key, suffix = parts[1], parts[3]
			number, _ = strconv.ParseInt(parts[2], 10, 64) // too large a number is no cell
		}
		if e.IsDir() && suffix == "" {
			suffix = "/"
		}
		switch cell := healpix.NewCell(order, number); {
		case key == "Norder" && suffix == "/" && order < 0 && number <= healpix.MaxOrder:
			err = t.scan(e.path, int(number), true)
		case key == "Dir" && suffix == "/" && strings.HasPrefix(filepath.Base(dir), "Norder="):
			err = t.scan(e.path, order, true)
		case key == "Npix" && cell.Valid():
			t.partitions = append(t.partitions, partition{e.path, suffix, cell})
		case dataAlone && e.Name() != "data_thumbnail.parquet":
			t.strays = append(t.strays, e.path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// commonSuffix is the one that most partitions have, for a catalogue that does not state it.
func (t *partitionTree) commonSuffix() string {
	common, counts := ".parquet", map[string]int{}
	for _, p := range t.partitions {
		if counts[p.suffix]++; counts[p.suffix] > counts[common] {
			common = p.suffix
		}
	}
	return common
}

// readPartitionList maps each listed cell to false. It returns nil if there is no such file.
func readPartitionList(path string) (map[healpix.Cell]bool, error) {
	const mostMiB = 256
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	content, err := text.ReadFile(path, mostMiB)
	if err != nil {
		return nil, err
	}
	reader := csv.NewReader(bytes.NewReader(content))
	header, _ := reader.Read() // without one, the columns are not found
	column := func(name string) int {
		return slices.IndexFunc(header, func(field string) bool { return strings.EqualFold(strings.TrimSpace(field), name) })
	}
	orders, pixels := column("Norder"), column("Npix")
	if orders < 0 || pixels < 0 {
		return nil, fmt.Errorf("%s: line 1: does not name the columns Norder and Npix; download the file again", path)
	}
	cells := map[healpix.Cell]bool{}
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return cells, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w; download the file again", path, err)
		}
		order, orderErr := strconv.Atoi(strings.TrimSpace(fields[orders]))
		pixel, pixelErr := strconv.ParseInt(strings.TrimSpace(fields[pixels]), 10, 64)
		cell := healpix.NewCell(order, pixel)
		if orderErr != nil || pixelErr != nil || !cell.Valid() {
			line, _ := reader.FieldPos(0)
			return nil, fmt.Errorf("%s: line %d: Norder %.20q and Npix %.20q are no HEALPix cell; download the file again", path, line, fields[orders], fields[pixels])
		}
		cells[cell] = false
	}
}
