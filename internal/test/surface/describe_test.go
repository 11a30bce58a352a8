package surface_test

import (
	"go/types"
	"strings"
)

const module = "github.com/hhcluster/hhcluster/"

// describe gives a line for each exported name, field and method of p, with its
// type. Constants have their values and fields their tags, which users see too.
func describe(p *types.Package) (lines []string) {
	typeOf := func(t types.Type) string { return types.TypeString(t, (*types.Package).Name) }
	note := func(o types.Object, name string, words ...string) {
		if o.Exported() {
			lines = append(lines, strings.TrimSpace(name+" "+strings.Join(words, " ")))
		}
	}
	for _, name := range p.Scope().Names() {
		o := p.Scope().Lookup(name)
		if !o.Exported() {
			continue
		}
		name = strings.TrimPrefix(p.Path(), module) + "." + name
		switch o := o.(type) {
		case *types.Const:
			note(o, name, "const", typeOf(o.Type()), o.Val().ExactString())
		case *types.Var:
			note(o, name, "var", typeOf(o.Type()))
		case *types.Func:
			note(o, name, typeOf(o.Type()))
		case *types.TypeName:
			receiver := types.Type(types.NewPointer(o.Type()))
			switch under := o.Type().Underlying().(type) {
			case *types.Struct:
				note(o, name, "struct")
				for i := range under.NumFields() {
					f := under.Field(i)
					note(f, name+"."+f.Name(), typeOf(f.Type()), under.Tag(i))
				}
			case *types.Interface:
				note(o, name, "interface")
				receiver = o.Type()
			default:
				note(o, name, "type", typeOf(under))
			}
			for m := range types.NewMethodSet(receiver).Methods() {
				note(m.Obj(), name+"."+m.Obj().Name(), typeOf(m.Type()))
			}
		}
	}
	return lines
}
