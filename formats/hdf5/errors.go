package hdf5

import (
	"errors"
	"fmt"
)

var (
	errNotHDF5      = errors.New("not an HDF5 file: it lacks the signature")
	errDanglingLink = notFoundError("a link that leads nowhere; name its target instead")
	errLinkCircle   = &unsupportedError{fmt.Sprintf("a circle of soft links, or a chain of more than %d,", maxSoftLinks), "name the object itself"}
	errLongLink     = &unsupportedError{fmt.Sprintf("a soft link's target of more than %d bytes or %d names", maxPathBytes, maxLinkSteps), "name the object itself"}
	errNoTable      = errors.New("not a table")
	errExternalLink = &unsupportedError{"an external link", "open the file that it points to"}
)

// notFoundError is [ErrNotFound] in other words.
type notFoundError string

func (e notFoundError) Error() string { return string(e) }

func (notFoundError) Unwrap() error { return ErrNotFound }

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

// leadsNowhere reports that a link has no object in this file.
func leadsNowhere(err error) bool {
	return errors.Is(err, ErrNotFound) || errors.Is(err, errExternalLink) || errors.Is(err, errLinkCircle) || errors.Is(err, errLongLink)
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("the file is damaged (%s); download or write it again", fmt.Sprintf(format, args...))
}

func cutOff(format string, args ...any) error {
	return fmt.Errorf("the file is cut off (%s); download or write it again", fmt.Sprintf(format, args...))
}
