package hdf5

import (
	"errors"
	"fmt"
)

var (
	errNotHDF5      = errors.New("not an HDF5 file: it lacks the signature")
	errNoObject     = errors.New("a link that leads nowhere; name its target instead")
	errNoTable      = errors.New("not a table")
	errExternalLink = &unsupportedError{"an external link", "open the file that it points to"}
)

// unsupportedError is for valid HDF5 that this package does not read. Unlike
// damage, it casts no doubt on the rest of the file.
type unsupportedError struct{ feature, remedy string }

func (e *unsupportedError) Error() string {
	return fmt.Sprintf("%s is not supported; %s", e.feature, e.remedy)
}

func unsupported(format string, args ...any) error {
	const remedy = "read the values with h5py and write them to a new file with its default settings, or to Parquet"
	return &unsupportedError{fmt.Sprintf(format, args...), remedy}
}

func isUnsupported(err error) bool {
	_, ok := errors.AsType[*unsupportedError](err)
	return ok
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("the file is damaged (%s); download or write it again", fmt.Sprintf(format, args...))
}

func cutOff(format string, args ...any) error {
	return fmt.Errorf("the file is cut off (%s); download or write it again", fmt.Sprintf(format, args...))
}
