package feed

import (
	_ "embed"
	"fmt"
)

//go:embed web.yaml
var web string

// Preset returns the text of a definition that comes with the product.
func Preset(name string) ([]byte, error) {
	if name != "web" {
		return nil, fmt.Errorf("there is no preset %.80q; the only one is web", name)
	}
	return []byte(web), nil
}
