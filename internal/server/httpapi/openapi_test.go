package httpapi_test

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/server/httpapi"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func loadOpenAPI(t *testing.T) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromFile("openapi.yaml")
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// operations has each under its method and path, such as "GET /v1/status".
func operations(doc *openapi3.T) map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			op.Parameters = append(op.Parameters, item.Parameters...)
			all[method+" "+path] = op
		}
	}
	return all
}

func properties(s *openapi3.Schema) openapi3.Schemas {
	all := openapi3.Schemas{}
	maps.Copy(all, s.Properties)
	for _, part := range s.AllOf {
		maps.Copy(all, properties(part.Value))
	}
	return all
}

func sameSet(t *testing.T, what string, described, actual []string) {
	t.Helper()
	for _, name := range actual {
		if !slices.Contains(described, name) {
			t.Errorf("%s: openapi.yaml lacks %s", what, name)
		}
	}
	for _, name := range described {
		if !slices.Contains(actual, name) {
			t.Errorf("%s: only openapi.yaml has %s", what, name)
		}
	}
}

func TestOpenAPIHasTheRoutes(t *testing.T) {
	t.Parallel()
	var described, actual []string
	for route, op := range operations(loadOpenAPI(t)) {
		scope := op.Extensions["x-scope"]
		if op.Security != nil && len(*op.Security) == 0 {
			scope = auth.Open
		}
		described = append(described, fmt.Sprint(route, " for ", scope))
	}
	for route, scope := range httpapi.Scopes() {
		if route != "GET /{$}" && route != "GET /assets/{file}" { // The dashboard is no API.
			actual = append(actual, route+" for "+scope)
		}
	}
	sameSet(t, "routes", described, actual)
}

// Real replies leave out the fields that they have no use for, so the types
// are compared too.
func TestOpenAPIHasTheTypes(t *testing.T) {
	t.Parallel()
	schemas := loadOpenAPI(t).Components.Schemas
	for name, typ := range map[string]reflect.Type{
		"Definition": reflect.TypeFor[sketches.Config](),
		"Stream":     reflect.TypeFor[client.Stream](),
		"Feed":       reflect.TypeFor[client.Feed](),
		"Receipt":    reflect.TypeFor[wire.Receipt](),
		"Job":        reflect.TypeFor[wire.Job](),
		"Source":     reflect.TypeFor[client.Source](),
		"Answer":     reflect.TypeFor[merge.Answer](),
		"Item":       reflect.TypeFor[merge.Item](),
		"Span":       reflect.TypeFor[merge.Span](),
		"Step":       reflect.TypeFor[merge.Step](),
		"Series":     reflect.TypeFor[merge.Series](),
		"Point":      reflect.TypeFor[sketches.Point](),
		"Rules":      reflect.TypeFor[merge.Rules](),
		"Rule":       reflect.TypeFor[merge.Rule](),
		"Status":     reflect.TypeFor[client.Status](),
		"Node":       reflect.TypeFor[client.NodeStatus](),
		"Shard":      reflect.TypeFor[client.ShardStatus](),
		"Backup":     reflect.TypeFor[client.Backup](),
	} {
		var fields []string
		for _, f := range reflect.VisibleFields(typ) {
			if tag, _, _ := strings.Cut(f.Tag.Get("json"), ","); tag != "" && tag != "-" {
				fields = append(fields, tag)
			}
		}
		sameSet(t, name, slices.Collect(maps.Keys(properties(schemas[name].Value))), fields)
	}
	for name, values := range map[string][]string{"Algorithm": catalog.Names(), "Format": input.Formats()} {
		var described []string
		for _, value := range schemas[name].Value.Enum {
			described = append(described, fmt.Sprint(value))
		}
		sameSet(t, name, described, values)
	}
}
