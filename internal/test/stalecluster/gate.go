package stalecluster

import "github.com/hhcluster/hhcluster/sketches"

// GatedDisk is scratch space that holds up every write until it is closed.
type GatedDisk chan struct{}

// Create implements sketches.Scratch.
func (d GatedDisk) Create() (sketches.File, error) {
	f, err := sketches.Home{}.Create()
	return gatedFile{f, d}, err
}

type gatedFile struct {
	sketches.File
	gate GatedDisk
}

func (f gatedFile) WriteAt(p []byte, at int64) (int, error) {
	<-f.gate
	return f.File.WriteAt(p, at)
}
