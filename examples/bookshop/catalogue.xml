<?xml version="1.0" encoding="UTF-8"?>
<!-- Books that are out of copyright, under made-up numbers. -->
<catalogue>
  <book isbn="000-01" price="9.50" stock="12">
    <title>Pride and Prejudice</title>
    <author>Jane Austen</author>
  </book>
  <book isbn="000-02" price="12.00" stock="3">
    <title>Moby-Dick</title>
    <author>Herman Melville</author>
  </book>
  <book isbn="000-03" price="8.25" stock="7">
    <title>Jane Eyre</title>
    <author>Charlotte Brontë</author>
  </book>
  <book isbn="000-04" price="7.00" stock="20">
    <title>Dr Jekyll &amp; Mr Hyde</title>
    <author>Robert Louis Stevenson</author>
  </book>
  <book isbn="000-05" price="15.90" stock="5">
    <title>Les Misérables</title>
    <author>Victor Hugo</author>
  </book>
  <book isbn="000-06" price="6.75" stock="0">
    <title>Frankenstein</title>
    <author>Mary Shelley</author>
  </book>
  <book isbn="000-07" price="11.40" stock="9">
    <title>Middlemarch</title>
    <author>George Eliot</author>
  </book>
  <book isbn="000-08" price="5.50" stock="14">
    <title>The Time Machine</title>
    <author>H. G. Wells</author>
  </book>
</catalogue>
