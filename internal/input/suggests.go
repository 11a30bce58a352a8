package input

import "fmt"

// Suggests stands for all that the source's name and type can change in how its
// bytes are read.
func (s Source) Suggests() string { return fmt.Sprint(s.hint()) }
