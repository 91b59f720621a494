package plot

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"io"
	"math"
	"slices"
	"sync"

	"git.sr.ht/~sbinet/gg"
	"github.com/klauspost/compress/zlib"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

const (
	dotsPerInch = 300
	// maxPixels bounds the area of a PNG, and so the memory that many panels take: 24 MB.
	maxPixels = 6e6
)

// pictures lets one figure draw over the last, which vgimg first paints white.
var pictures = sync.Pool{New: func() any { return new(make([]byte, 0, 4*maxPixels)) }}

func writePNG(w io.Writer, d drawing) error {
	width, height := float64(d.size().X/vg.Inch), float64(d.size().Y/vg.Inch)
	dpi := max(1, min(dotsPerInch, int(math.Sqrt(maxPixels/(width*height)))))
	across, down := int(width*float64(dpi)), int(height*float64(dpi))
	pixels := pictures.Get().(*[]byte)
	defer pictures.Put(pixels)
	*pixels = slices.Grow((*pixels)[:0], 4*across*down)[:4*across*down]
	picture := &image.RGBA{Pix: *pixels, Stride: 4 * across, Rect: image.Rect(0, 0, across, down)}
	// Left to itself, vgimg would draw on a copy of the picture.
	context := gg.NewContextForRGBA(picture)
	context.SetLineCapButt()
	context.InvertY()
	d.draw(draw.New(vgimg.NewWith(vgimg.UseImageWithContext(picture, context), vgimg.UseDPI(dpi))))
	_, err := w.Write(encodePNG(picture, dpi))
	return err
}

// encodePNG records the resolution, which image/png cannot. It also tries no filters: they
// take most of that package's time, and gain nothing on flat colours.
func encodePNG(picture *image.RGBA, dpi int) []byte {
	size := picture.Rect.Size()
	var pixels bytes.Buffer
	packer, _ := zlib.NewWriterLevel(&pixels, 4) // the level is valid, and a buffer takes every write
	row := make([]byte, 1+3*size.X+1)
	for line := range slices.Chunk(picture.Pix, picture.Stride) {
		for x := range size.X {
			// Each pixel's alpha is overwritten by the next one's red.
			binary.LittleEndian.PutUint32(row[1+3*x:], binary.LittleEndian.Uint32(line[4*x:]))
		}
		_, _ = packer.Write(row[:len(row)-1])
	}
	_ = packer.Close()

	pair := func(a, b int, rest ...byte) []byte {
		return append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(a)), uint32(b)), rest...)
	}
	file := []byte("\x89PNG\r\n\x1a\n")
	chunk := func(kind string, data []byte) {
		file = binary.BigEndian.AppendUint32(file, uint32(len(data)))
		start := len(file)
		file = append(append(file, kind...), data...)
		file = binary.BigEndian.AppendUint32(file, crc32.ChecksumIEEE(file[start:]))
	}
	const depth, trueColour, metres = 8, 2, 1
	perMetre := int(math.Round(float64(dpi) / 0.0254))
	chunk("IHDR", pair(size.X, size.Y, depth, trueColour, 0, 0, 0))
	chunk("pHYs", pair(perMetre, perMetre, metres))
	chunk("IDAT", pixels.Bytes())
	chunk("IEND", nil)
	return file
}
