package jsonfield

import "strconv"

// enter sets the path to that of a member: by its name, or else its index.
func (r *Reader) enter(parent, depth int, text []byte, name Value, index int) {
	if r.path = r.path[:parent]; depth > 1 {
		r.path = append(r.path, '.')
	}
	if name.Kind == Missing {
		r.path = strconv.AppendInt(r.path, int64(index), 10)
	} else {
		r.path = AppendText(r.path, text, name)
	}
}

// locate reports whether the path is wanted, and whether it leads to one that is.
func (r *Reader) locate() (found, onWay bool) {
	n := len(r.path)
	for _, path := range r.paths {
		if len(path) >= n && (len(path) == n || path[n] == '.') && path[:n] == string(r.path) {
			found, onWay = found || len(path) == n, onWay || len(path) > n
		}
	}
	return found, onWay || r.seen != nil
}

func (r *Reader) keep(path []byte, v Value) {
	for i, wanted := range r.paths {
		if wanted == string(path) {
			r.Values[i] = v
		}
	}
}
