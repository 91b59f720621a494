package text_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// numbered returns the names c1, c2 and so on.
func numbered(count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = "c" + strconv.Itoa(i+1)
	}
	return names
}

// likeGLADE has the 40 fields of GLADE+, with nulls and long numbers at random.
func likeGLADE(rows int) string {
	random := rand.New(rand.NewPCG(5, 6))
	var out strings.Builder
	for row := range rows {
		fmt.Fprintf(&out, "%d null null null null J%09.2f+%08.1f null G %.6f %.6f", row+1,
			24e4*random.Float64(), 9e5*random.Float64(), 360*random.Float64(), 180*random.Float64()-90)
		for field := 11; field <= 40; field++ {
			switch {
			case random.IntN(3) == 0:
				out.WriteString(" null")
			case 28 <= field && field <= 32:
				fmt.Fprintf(&out, " %.*g", 6+random.IntN(12), random.Float64()*random.Float64()*random.Float64()/10)
			default:
				fmt.Fprintf(&out, " %.5g", 20*random.Float64())
			}
		}
		out.WriteString("\r\n")
	}
	return out.String()
}

func BenchmarkHeaderless(b *testing.B) {
	const rows = 100_000
	content := likeGLADE(rows)
	file := testenv.Must(text.OpenHeaderless(save(b, content), numbered(40)))(b)
	selection := []table.Column{{Name: "line", Kind: table.Position}, {Name: "c8", Kind: table.Label, Labels: []string{"G"}}}
	for _, field := range []int{9, 10, 11, 19, 21, 26, 29, 31, 32} {
		selection = append(selection, table.Column{Name: "c" + strconv.Itoa(field)})
	}
	for name, from := range map[string]table.Table{"all": file, "last": file.(table.Seekable).Within(table.After(rows - 1))} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(content)))
			b.ReportAllocs()
			for b.Loop() {
				testenv.Must(pipeline.Run(b.Context(), pipeline.Options{}, from.Select(selection...), pipeline.Discard()))(b)
			}
		})
	}
}
