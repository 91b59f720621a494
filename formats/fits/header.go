package fits

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const (
	cardSize = 80
	keySize  = 8
)

// A header holds the cards that have a value, as text without quotes.
//
// Its getters record the first fault in err and return a harmless value, so that
// several cards can be read before one check.
type header struct {
	cards     map[string]string
	ambiguous map[string]bool // keys given twice with different values
	dataEnd   int64           // the offset after the data and their padding
	err       error
}

// readHeader leaves the stream at the start of the data.
func readHeader(s *stream) (*header, error) {
	h := &header{cards: map[string]string{}, ambiguous: map[string]bool{}}
	start := s.offset
	var continued string // the key of the card before, if its text may go on
	for range maxHeaderBlocks {
		data, err := s.next(blockSize)
		if err != nil {
			return nil, err
		}
		for block := string(data); block != ""; block = block[cardSize:] {
			card := block[:cardSize]
			if !printable(card[:keySize]) {
				return nil, fmt.Errorf("byte %d: the header is damaged or has no END card; download or write the file again", s.offset-int64(len(block)))
			}
			if strings.TrimRight(card[:keySize], " ") == "END" {
				h.dataEnd = s.offset + padded(h.dataBytes())
				if h.err == nil && s.packed && h.dataEnd/maxInflation > s.size {
					return nil, errCutOff
				}
				return h, h.err
			}
			continued = h.add(card, continued)
		}
	}
	return nil, fmt.Errorf("byte %d: the header has no END card within the limit of %d cards; download or write the file again", start, maxHeaderBlocks*blockSize/cardSize)
}

// add takes in a card, and returns its key if a CONTINUE card may follow.
func (h *header) add(card, continued string) string {
	key, rest := strings.ToUpper(strings.TrimSpace(card[:keySize])), card[keySize:]
	switch {
	case key == "CONTINUE" && continued != "":
		key = continued
		h.cards[key] = strings.TrimSuffix(h.cards[key], "&") + cardValue(rest)
	case rest[0] != '=' || key == "" || key == "COMMENT" || key == "HISTORY":
		return ""
	default:
		value := cardValue(rest[1:])
		if earlier, repeated := h.cards[key]; repeated {
			h.ambiguous[key] = h.ambiguous[key] || earlier != value
			return ""
		}
		h.cards[key] = value
	}
	const longestText = 1 << 16
	if value := h.cards[key]; strings.HasSuffix(value, "&") && len(value) < longestText {
		return key
	}
	return ""
}

// cardValue strips the quotes, padding and comment from what follows a card's key.
func cardValue(text string) string {
	text, quoted := strings.CutPrefix(strings.TrimSpace(text), "'")
	if !quoted {
		text, _, _ = strings.Cut(text, "/")
		return strings.TrimSpace(text)
	}
	var value string
	for {
		before, after, _ := strings.Cut(text, "'")
		value += before
		var doubled bool
		if text, doubled = strings.CutPrefix(after, "'"); !doubled {
			return strings.TrimRight(value, " ")
		}
		value += "'"
	}
}

func printable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func padded(bytes int64) int64 { return (bytes + blockSize - 1) / blockSize * blockSize }

func (h *header) failf(format string, args ...any) {
	if h.err == nil {
		h.err = fmt.Errorf("header: "+format+"; correct it, or write the file again", args...)
	}
}

// text returns a card's value, or "" if there is none.
func (h *header) text(key string) string {
	if h.ambiguous[key] {
		h.failf("%s is given twice, with different values", key)
	}
	return h.cards[key]
}

// word returns a value for which letter case and spaces do not matter.
func (h *header) word(key string) string { return strings.ToUpper(strings.TrimSpace(h.text(key))) }

// integer returns the value of a card that must be there.
func (h *header) integer(key string, least, most int64) int64 {
	text := h.text(key)
	value, err := strconv.ParseInt(text, 10, 64)
	switch {
	case text == "":
		h.failf("there is no %s card", key)
	case err != nil || value < least || value > most:
		h.failf("%s cannot be %q", key, text)
	default:
		return value
	}
	return least
}

func (h *header) integerOr(key string, absent, least, most int64) int64 {
	if h.text(key) == "" {
		return absent
	}
	return h.integer(key, least, most)
}

func (h *header) floatOr(key string, absent float64) float64 {
	text := h.word(key)
	if text == "" {
		return absent
	}
	value, err := strconv.ParseFloat(strings.Replace(text, "D", "E", 1), 64) // Fortran's exponent
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		h.failf("%s cannot be %q", key, text)
		return absent
	}
	return value
}

// product multiplies two sizes that the file claims.
func (h *header) product(a, b int64) int64 {
	if b != 0 && a > maxDataBytes/b {
		h.failf("the data cannot be as large as it says")
		return 0
	}
	return a * b
}

// dataBytes is the size of the data after the header, without padding.
func (h *header) dataBytes() int64 {
	bits := h.integer("BITPIX", -64, 64)
	if bits = max(bits, -bits); bits != 8 && bits != 16 && bits != 32 && bits != 64 {
		h.failf("BITPIX cannot be %q", h.text("BITPIX"))
	}
	axes := h.integer("NAXIS", 0, 999)
	if axes == 0 {
		return 0
	}
	elements := int64(1)
	for axis := range axes {
		// Random groups mark themselves with an empty first axis.
		if length := h.integer(fmt.Sprint("NAXIS", axis+1), 0, maxDataBytes); axis > 0 || h.word("GROUPS") != "T" {
			elements = h.product(elements, length)
		}
	}
	elements += h.integerOr("PCOUNT", 0, 0, maxDataBytes)
	return h.product(h.product(elements, h.integerOr("GCOUNT", 1, 1, maxDataBytes)), bits/8)
}
