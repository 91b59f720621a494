package hdf5

import (
	"errors"
	"slices"
	"strings"
)

// Kinds of link, as link messages number them.
const (
	hardLink = 0
	softLink = 1
)

// A link is a name in a group.
type link struct {
	name    string
	kind    uint64
	address uint64 // of a hard link's object
	target  string // a soft link's path
}

func compareLinks(a, b link) int { return strings.Compare(a.name, b.name) }

// links returns the contents of a group, sorted by name.
func (f *file) links(group *object) ([]link, error) {
	known, ok := f.groups[group]
	if !ok {
		known.value, known.err = f.readLinks(group.header)
		f.groups[group] = known
	}
	return known.value, known.err
}

func (f *file) readLinks(h header) (links []link, err error) {
	if h.find(linkInfoMessage) != nil {
		links, err = f.readLinkMessages(h)
	} else {
		links, err = f.readSymbolTable(h)
	}
	if err != nil {
		return nil, err
	}
	for i, l := range links {
		if l.name == "" || l.name == "." || strings.Contains(l.name, "/") || i > 0 && links[i-1].name >= l.name {
			return nil, damaged("the name %.60q in a group is invalid, repeated or out of order", l.name)
		}
	}
	return links, nil
}

// readLinkMessages reads a group in the newer form.
func (f *file) readLinkMessages(h header) ([]link, error) {
	const (
		widthMask  = 0x03
		hasOrder   = 0x04
		hasKind    = 0x08
		hasCharset = 0x10
	)
	messages, err := f.collect(h, linkStorage)
	if err != nil {
		return nil, err
	}
	var links []link
	for _, m := range messages {
		c := f.open("a link message", &m)
		c.expect("\x01")
		var l link
		flags := c.uint(1)
		if flags&hasKind != 0 {
			l.kind = c.uint(1)
		}
		if flags&hasOrder != 0 {
			c.skip(8)
		}
		if flags&hasCharset != 0 {
			c.skip(1)
		}
		l.name = string(c.bytes(c.uint(1 << (flags & widthMask))))
		switch l.kind {
		case hardLink:
			l.address = c.address()
		case softLink:
			l.target = string(c.bytes(c.uint(2)))
		}
		if c.err != nil {
			return nil, c.err
		}
		links = append(links, l)
	}
	slices.SortFunc(links, compareLinks)
	return links, nil
}

// follow returns the object that a link of a group leads to.
func (f *file) follow(group *object, l link) (*object, error) {
	return (&pathWalk{file: f}).follow(group, l)
}

// lookup returns the object at a path from the root.
func (f *file) lookup(path string) (*object, error) {
	return (&pathWalk{file: f}).lookup(nil, "/"+path)
}

// pathWalk counts the soft links on the way to one object, since they can form a circle.
type pathWalk struct {
	file             *file
	softLinks, steps int
}

func (w *pathWalk) follow(group *object, l link) (*object, error) {
	switch l.kind {
	case hardLink:
		return w.file.object(l.address)
	case softLink:
		if w.softLinks++; w.softLinks > maxSoftLinks {
			return nil, errLinkCircle
		}
		if w.steps += strings.Count(l.target, "/"); w.steps > maxLinkSteps || len(l.target) > maxPathBytes {
			return nil, errLongLink
		}
		o, err := w.lookup(group, l.target)
		if errors.Is(err, ErrNotFound) {
			err = errDanglingLink
		}
		return o, err
	}
	return nil, errExternalLink
}

func (w *pathWalk) lookup(at *object, path string) (_ *object, err error) {
	if strings.HasPrefix(path, "/") {
		if at, err = w.file.object(w.file.root); err != nil {
			return nil, err
		}
	}
	for name := range strings.SplitSeq(path, "/") {
		if name == "" || name == "." {
			continue
		}
		if !at.group {
			return nil, ErrNotFound
		}
		links, err := w.file.links(at)
		if err != nil {
			return nil, err
		}
		i, found := slices.BinarySearchFunc(links, link{name: name}, compareLinks)
		if !found {
			return nil, ErrNotFound
		}
		if at, err = w.follow(at, links[i]); err != nil {
			return nil, err
		}
	}
	return at, nil
}
