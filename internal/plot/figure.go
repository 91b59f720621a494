// Package plot draws figures as SVG and PNG. The same figure always gives the same bytes.
package plot

import (
	"bytes"
	"fmt"
	"image/color"
	"io"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

// The widths, in points, that figures of several panels keep to: a journal's page, and a telephone.
const pageWidth, narrowWidth vg.Length = 520, 320

func widthFor(narrow bool) vg.Length {
	if narrow {
		return narrowWidth
	}
	return pageWidth
}

// A Figure is a [Posterior], [Marginals], a [Chart] or a [Sky]. Its labels are plain text, whatever they hold.
type Figure interface {
	layOut(narrow bool) (drawing, error)
}

type drawing interface {
	size() vg.Point
	draw(c draw.Canvas)
}

// CheckPath returns why [Write] would not know what to write, if so.
func CheckPath(path string) error {
	if suffix := strings.ToLower(filepath.Ext(path)); suffix != ".png" && suffix != ".svg" {
		return fmt.Errorf("%s: unknown kind of figure; end the name in .png or .svg", path)
	}
	return nil
}

// Write draws a figure in the format that the path's suffix names.
func Write(path string, f Figure) error {
	if err := CheckPath(path); err != nil {
		return err
	}
	d, err := f.layOut(false)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	} else if strings.EqualFold(filepath.Ext(path), ".svg") {
		return writeBytes(path, svg(d))
	}
	return atomicfile.Write(path, func(w io.Writer) error { return writePNG(w, d) })
}

// Views are a figure as SVG. Narrow has fewer panels in a row, or is nil for a figure with one layout.
type Views struct{ Wide, Narrow []byte }

// WriteBoth writes stem.png and stem.svg.
func WriteBoth(stem string, f Figure) (v Views, err error) {
	d, err := f.layOut(false)
	if err != nil {
		return v, fmt.Errorf("%s.png: %w", stem, err)
	}
	v.Wide = svg(d)
	if _, fixed := d.(*corner); !fixed {
		narrow, err := f.layOut(true)
		if err != nil {
			return v, err
		}
		v.Narrow = svg(narrow)
	}
	if err := writeBytes(stem+".svg", v.Wide); err != nil {
		return v, err
	}
	return v, atomicfile.Write(stem+".png", func(w io.Writer) error { return writePNG(w, d) })
}

func writeBytes(path string, content []byte) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

func svg(d drawing) []byte {
	canvas := vgsvg.New(d.size().X, d.size().Y)
	c := draw.New(canvas)
	c.SetColor(color.White)
	c.Fill(c.Path())
	d.draw(c)
	var content bytes.Buffer
	_, _ = canvas.WriteTo(&content) // a buffer takes every write
	// The further fonts have the same widths, for viewers that lack the one the text was laid out in.
	const family, root = `"font-family:Liberation Sans`, "<svg "
	portable := bytes.ReplaceAll(content.Bytes(), []byte(family), []byte(family+",Arial,Helvetica,sans-serif"))
	return bytes.Replace(portable, []byte(root), []byte(root+`stroke-linejoin="round" `), 1)
}
