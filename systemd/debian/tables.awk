# Turns Markdown tables into tagged paragraphs, which fit a terminal where a table does not.
BEGIN { FS = " *\\| *" }

!/^\|/ { is_in_table = 0; print; next }
!is_in_table { is_in_table = 1; split($0, headings); next }
/^\|-/ { next }

{
    text = ""
    for (column = NF - 1; column > 2; column--) {
        if ($column == "") continue
        label = headings[column] == "Default" ? "Default: " : ""
        text = text label $column ($column ~ /\.$/ ? " " : ". ")
    }
    printf "%s\n: %s\n\n", $2, text
}
