package hdf5

import (
	"slices"
	"strings"
)

const (
	maxPathBytes = 4096
	maxSoftLinks = 16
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

// readLinkMessages reads the form that a small group takes once it is given an
// external link or a name that is not ASCII.
func (f *file) readLinkMessages(h header) ([]link, error) {
	const (
		widthMask  = 0x03
		hasOrder   = 0x04
		hasKind    = 0x08
		hasCharset = 0x10
	)
	c := f.open("a link info message", h.find(linkInfoMessage))
	c.expect("\x00")
	c.skip(8 * (c.uint(1) & 1)) // the highest creation index
	heap := c.address()
	if c.err != nil {
		return nil, c.err
	}
	if heap != undefined {
		return nil, unsupported("a dense group (over 8 members, with an external link or a name that is not ASCII)")
	}
	var links []link
	for _, m := range h {
		if m.kind != linkMessage {
			continue
		}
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
	file      *file
	softLinks int
}

func (w *pathWalk) follow(group *object, l link) (*object, error) {
	switch l.kind {
	case hardLink:
		return w.file.object(l.address)
	case softLink:
		if w.softLinks++; w.softLinks > maxSoftLinks || len(l.target) > maxPathBytes {
			return nil, errNoObject
		}
		return w.lookup(group, l.target)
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
		if at.dataset != nil || at.named != nil {
			return nil, errNoObject
		}
		links, err := w.file.links(at)
		if err != nil {
			return nil, err
		}
		i, found := slices.BinarySearchFunc(links, link{name: name}, compareLinks)
		if !found {
			return nil, errNoObject
		}
		if at, err = w.follow(at, links[i]); err != nil {
			return nil, err
		}
	}
	return at, nil
}
