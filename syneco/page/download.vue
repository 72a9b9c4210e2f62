<template>
  <v-btn small class="syneco-download" @click="asked(null)">{{ label }}</v-btn>
</template>

<script>
module.exports = {
  watch: {
    delivery([count, content]) {
      if (!count) return;
      const link = document.createElement("a");
      link.download = this.filename;
      link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]));
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 10000);
    },
  },
};
</script>
