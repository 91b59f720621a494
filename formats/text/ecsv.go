package text

import (
	"bytes"
	"regexp"
	"strings"
)

var (
	ecsvName = regexp.MustCompile(`^ - \{?name: ('[^']*'|[^,}]*)`)
	ecsvUnit = regexp.MustCompile(`(?:^ - \{name: (?:'[^']*'|[^,}]*), |^   )unit: ('[^']*'|[^,}]*)`)
)

// ecsvUnits returns the units, by column, that astropy lists in the comments of an ECSV file.
func ecsvUnits(comments []record) map[string]string {
	if len(comments) == 0 || !bytes.HasPrefix(comments[0].text, []byte(" %ECSV")) {
		return nil
	}
	units, name := map[string]string{}, ""
	for _, comment := range comments {
		if bytes.HasPrefix(comment.text, []byte(" meta:")) {
			break
		}
		if match := ecsvName.FindSubmatch(comment.text); match != nil {
			name = strings.Trim(string(match[1]), "' ")
		}
		if match := ecsvUnit.FindSubmatch(comment.text); match != nil {
			units[name] = strings.Trim(string(match[1]), "' ")
		}
	}
	return units
}
